"""A simulated board, driven without threads or ports."""

import numpy as np

from ecgate.boards import SimulatedBoard
from ecgate.boards.link.protocol import Decoder, Frame, Kind, Reading

# A slow clock makes simulated seconds cheap. Every wait in the design is worked out from the clock.
CLOCK_HZ, BAUD = 2e6, 500_000


class Rig:
    def __init__(self, design, millivolts=None, clock_hz=CLOCK_HZ, **options):
        self.design, self.decoder = design, Decoder()
        self.chip = None
        if design.frontend:
            self.chip = design.frontend.chip(np.reshape(millivolts, (len(millivolts), -1)), design.channels)
        self.board = SimulatedBoard(design, clock_hz, self.chip, **options)

    def command(self, command):
        self.board.write(Frame(Kind.COMMAND, bytes([command])).encode())

    def run(self, seconds, kind=Kind.SAMPLE):
        self.board.run(seconds)
        frames = self.decoder.feed(self.board.read())
        return [Reading.of(frame, self.design.filter.width) for frame in frames if frame.kind == kind]


def expected_raw(design, millivolts):
    """The golden path from the electrodes to the filter's input."""
    adc = np.rint(np.asarray(millivolts) / design.frontend.step_mv).astype(np.int64)
    return design.dc_removal.golden_step()(np.column_stack([adc, 0 * adc]))[:, 0]


def values(readings):
    return np.array([reading.values for reading in readings])
