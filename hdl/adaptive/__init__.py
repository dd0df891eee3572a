"""Cores of the tanh-robust LMS filter and the mains canceller."""
