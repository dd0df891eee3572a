"""The constants of `repair`, which its models and its core share. docs/repair.md says what they do."""

from typing import Any, NamedTuple

# Everything but the correction itself is worked out once in each frame, from the frame's mean.
FRAME_SECONDS = 0.02
# Voltages are counted in this unit. Then a variance and its reciprocal both fit a word.
UNIT_MV = 0.1

LEAD_COUNT = 8
ELECTRODE_COUNT = 9
# Electrode k is the positive one of lead k: LA, LL, V1 to V6. RA comes last.
LA, LL, RA = 0, 1, 8

# Learning waits for so many frames after noise.
CALM_FRAMES = 62
# A lead is left alone once it has stood still for so many frames.
STILL_FRAMES = 12
# It is dead after so many in which it showed no wave and another did.
DEAD_FRAMES = 100
# A QRS is steep at so many electrodes, and follows the last by more than so many frames.
QRS_ELECTRODES = 4
REFRACTORY_FRAMES = 10
# From a QRS to the end of its T wave is this share of the interval before it, and at most so many frames.
QT_SHARE = 0.625
LONGEST_QT_FRAMES = 20
# That time is so many times the QRS's own.
QT_PER_QRS = 4

# Errors are scaled by this before they are squared, so that a large one fits a word.
_ERROR_SCALE = 1 / 64


def variance(millivolts: float) -> float:
    """In steps that the core's program builds in few instructions."""
    return round((millivolts / UNIT_MV) ** 2 * 2**16) / 2**16


class Rules(NamedTuple):
    """Numbers as floats, or all as words."""

    # From a sample to its share of the frame's mean, in UNIT_MV.
    mean_gain: Any
    # The noise powers at which an electrode's repair starts and stops.
    start_power: Any
    stop_power: Any

    one: Any = 1.0
    third: Any = 21845 / 65536
    # What the model allows beyond the covariances: on all electrodes alike, and on each by itself.
    common_mode: Any = 9.0
    loading: Any = 1 + 2.0**-12
    level_floor: Any = 2.0**-8
    slope_floor: Any = 2.0**-9 * 13 / 16
    least_pivot: Any = 2.0**-9 * 9 / 8

    # A noise power rises when the squared error, over its expected variance, is above `surprise`.
    error_scale: Any = _ERROR_SCALE
    surprise: Any = 1.5 * _ERROR_SCALE**2
    rise: Any = 395 / 256
    fall: Any = 221 / 256
    # Until the T wave ends, a smaller squared error than this may be a change of ST, and raises no power.
    st_change: Any = 2.0**-13
    least_power: Any = 2.0**-10
    most_power: Any = 15.0
    # Motion is slow: its level has about this many times the power of its change from frame to frame.
    level_per_slope: Any = 15.0

    # So much error, beyond what the worst electrode explains, is a new shape of beat.
    novelty: Any = 112 * _ERROR_SCALE**2
    novel_fall: Any = 0.25

    # Learning waits while any noise power is above a limit. A new shape lifts that for some seconds.
    calm_power: Any = 6 / 256
    novel_calm_power: Any = 0.25
    limit_fall: Any = 254 / 256
    first_rate: Any = 1 / 32
    least_rate: Any = 2.0**-11
    # A frame is not learnt if it would take variance x `variance_scale` above `most_variance`.
    variance_scale: Any = 1 / 16
    most_variance: Any = 12.0

    # A lead stands still while its squared slope is below the first, and has no wave below the second.
    least_change: Any = 2.0**-15
    least_wave: Any = 2.0**-15 + 6 / 256
    # What a lead without waves is given.
    dead_level: Any = 15.0
    dead_slope: Any = 4.0
