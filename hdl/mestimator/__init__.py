"""Cores of the myriad, meridian, Lp, weighted median and FIR filters."""
