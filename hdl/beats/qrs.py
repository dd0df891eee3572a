"""The beat detector, as a program for an accumulator. `model.beats` explains its rules."""

from ecgate.model import Qrs
from ecgate.model.beats.rules import Rules

from ..core import SeriesCore
from .accumulator import Accumulator
from .blanking import Blanker
from .decision import Decisions
from .features import Features
from .revision_1 import FirstRevision
from .statements import DetectorProgram

# The band-pass takes four smoothed samples.
_BAND_BITS = 4
# A score is below 2**7 times the largest sample, and the thresholds take up to 2**4 times a score.
_DECISION_BITS = 12


class QrsCore(SeriesCore):
    """y = 0, or as a beat is decided, the samples since its R peak. Delay 0, about 920 clocks per sample.

    Pace spikes in x are blanked. b = the second difference of two running means of that, and the score is
    the running mean of |b| plus a quarter of the middle |b|. The score's peaks are set against the levels of
    recent beats and of noise.
    All values are whole numbers of `width` + 12 bits or a few more, and none can overflow.

    Ports: `i`, a stream of signed `width` bits; `o`, a stream of ages, as wide.
    """

    def __init__(self, filter: Qrs) -> None:
        program = DetectorProgram(filter.width + max(filter.shape.band_shift + _BAND_BITS, _DECISION_BITS))
        features = Features(program, filter.shape)
        rules = filter.rules
        if isinstance(rules, Rules):
            blanker = Blanker(program, filter.blanking)
            decisions = Decisions(program, features, rules)
            program.initialise()
            features.write(blanker.write(features.seen))
            decisions.write()
        else:
            as_released = FirstRevision(program, features, rules)
            program.initialise()
            features.write(program.input, with_slope=False)
            as_released.write()
        super().__init__(filter, [Accumulator(program, filter.width, filter.channels)])
