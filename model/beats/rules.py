"""The detector's thresholds. The golden model, the float reference and the core all read them here.

A peak of the score has a height, a valley (the higher of the lowest scores before and after it), and a shape:
its steepest slope over its largest band-passed wave. That is about 1 for a narrow QRS, and 2 or more for a P
wave, a T wave, a wide QRS and most motion artefacts.
"""

from typing import NamedTuple

from .ratios import Ratio, Threshold

# Shapes.
SHARP = Ratio(9, 8)
BLUNT = Ratio(3, 2)

# A peak is judged once nothing has been higher for this long, so the highest rate is above 300 a minute.
HOLD_MS = 160.0
# Steady hum has no valley this deep beside its peaks.
VALLEY = Ratio(3, 4)
# Hum that a low sample rate has aliased comes closer, and before the first beat no level rules it out.
FIRST_VALLEY = Ratio(1, 2)

# So soon after a beat, a peak below this share of it is its T wave; the first rule only if it is early too.
T_WAVE_MS = 280.0
T_WAVE_HEIGHT = Ratio(7, 8)
LATE_T_WAVE_MS = 400.0
LATE_T_WAVE_HEIGHT = Ratio(5, 16)
# After a beat that is not blunt, a blunt peak of any height is its T wave for this time plus a share of RR.
TALL_T_WAVE_MS = 200.0
TALL_T_WAVE_RR = Ratio(3, 16)
# Until two beats have given an interval the heart may be slow, and a T wave once counted would halve the RR.
SLOW_T_WAVE_MS = 480.0
FIRST_INTERVAL_BEATS = 2

# Shares of the mean RR interval.
EARLY = Ratio(7, 8)
OVERDUE = Ratio(11, 8)
LONGEST_RR = Ratio(2, 1)

# A peak is a beat above its threshold. If it is not early, a share of the signal level is enough.
EARLY_THRESHOLD = Threshold(1, 16, 2)
ON_TIME_THRESHOLD = Threshold(1, 8, 4)
ON_TIME_ENOUGH = Ratio(13, 16)
# Whenever it comes, a sharp peak is a beat if it is above these shares of its valley and the signal level.
CLEAR_OVER_VALLEY = Ratio(7, 1)
CLEAR_OVER_SIGNAL = Ratio(5, 8)

# Search back: when a beat is overdue, the highest peak that was passed over gets a lower threshold.
SEARCH_BACK_THRESHOLD = Threshold(1, 10, 8)
SEARCH_BACK_ENOUGH = Ratio(1, 2)
# A blunt one may be a P wave, and needs this share of the signal level more.
SEARCH_BACK_BLUNT = Ratio(1, 32)
# It waits this long for a QRS that it may be the P wave of.
SEARCH_BACK_WAIT_MS = 300.0
OLDEST_CANDIDATE_MS = 2400.0

# When the next beat comes, a candidate was a beat too if it is this long before it, and above these shares.
MISSED_BEFORE_MS = 200.0
MISSED_OVER_VALLEY = Ratio(6, 1)
MISSED_OVER_NOISE = Ratio(4, 1)
MISSED_OVER_NEXT = Ratio(3, 8)
# Or if it is as high as that beat and midway, as the last candidate was. Else a detector that once took every
# second beat for noise would stay at half the rate.
AS_HIGH = Ratio(3, 4)
OFF_MIDWAY = Ratio(1, 16)

# The beats are lost after this share of the mean RR interval or this time, whichever is shorter.
LOST = Ratio(5, 2)
LOST_MS = 2500.0
# The levels are then learnt again from two peaks that are alike and stand out. At the start, alike is enough.
ALIKE = Ratio(3, 8)
RELEARN_OVER_VALLEY = Ratio(5, 1)
# They must be sharp, or steeper than a P wave is, in mV per 32 ms.
RELEARN_SLOPE_MV = 0.12

# What is assumed before the first beat.
FIRST_RR_MS = 700.0
FIRST_LEVEL_MV = 0.4
# A mean moves 2**-bits of the way to each new value, and halfway during the first beats.
LEARNING_BEATS = 6
BEAT_BITS = 4
NOISE_BITS = 2
# The most that one peak counts for in a level, as a share of the signal level.
TALLEST_BEAT = Ratio(5, 4)
TALLEST_NOISE = Ratio(3, 4)
# Two tall beats lift the signal level to a share of the lower one. The first is forgotten beat by beat.
LIFT = Ratio(1, 4)
TALL_BEAT_KEPT = Ratio(7, 8)
# The mean RR interval has this many fraction bits, and the time since a beat stops counting here.
RR_BITS = 4
LONGEST_PAUSE_MS = 4000.0

# The R mark goes on a wave that is this many times the other, which also votes on the usual polarity. If
# neither is, it goes on the wave of that polarity; or, as a wide QRS ends late, on a blunt beat's first.
DOMINANT_WAVE = Ratio(3, 2)
SUREST_POLARITY = 8
# While learning, a beat this many times the last one sets the polarity afresh, halfway to sure.
NEW_POLARITY_HEIGHT = Ratio(2, 1)
NEW_POLARITY = SUREST_POLARITY // 2


class Rules(NamedTuple):
    """The times above in samples, and the levels in steps of the score or the slope."""

    # From an R peak to the band-pass's peak, and how long that stays in the score.
    lag: int
    window: int
    hold: int
    t_wave: int
    late_t_wave: int
    tall_t_wave: int
    slow_t_wave: int
    search_back_wait: int
    oldest_candidate: int
    missed_before: int
    first_rr: int
    lost: int
    longest_pause: int
    first_level: int
    floor: int
    relearn_slope: int

    @property
    def slope_fading(self) -> int:
        """Once it has left the window, the steepest slope halves every so many samples."""
        return self.window // 4
