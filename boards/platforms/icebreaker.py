"""1BitSquared's iCEBreaker: an iCE40 UP5K at 12 MHz."""

from amaranth_boards.icebreaker import ICEBreakerPlatform

from .board import Board

BOARDS = (Board("icebreaker", ICEBreakerPlatform, socket="PMOD1A", leds=(1, 0), programmer=("iceprog",)),)
