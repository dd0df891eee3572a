"""Cores that remove wander and offset."""
