"""Gate-level simulation of a placed design, clock by clock and without delays.

`ice40`, `ecp5` and `gowin` turn their family's cells into a `Circuit`, and `Simulator` runs that. It only
evaluates what has changed, so the idle clocks that make up most of a board's time cost next to nothing.
"""
