"""Recordings out, whole or not at all."""
