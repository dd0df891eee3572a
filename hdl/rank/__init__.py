"""Cores of the median, rank, mean and mean-median filters."""
