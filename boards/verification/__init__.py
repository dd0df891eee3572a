"""Simulating what `build` wrote, at its pins, against the golden model."""
