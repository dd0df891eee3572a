"""A board that an earlier release built keeps working."""

import json
from pathlib import Path

import numpy as np
import pytest

from ecgate.boards import BoardProcessor, Connection, VirtualBoard
from ecgate.boards.link.protocol import Command, Decoder, Frame, Kind, from_groups, info_frames, to_groups
from ecgate.model import Ecg, Mean
from support import ROOT

RELEASED = ROOT / "tests/released/0.1.0"


def recorded(version):
    """What the gateware of that release answered to INFO and to START."""
    _, text = (RELEASED.with_name(version) / "line.txt").read_text().split("START.\n")
    return map(bytes.fromhex, text.split("\n\n"))


INFO, SAMPLES = recorded("0.1.0")


class Replay:
    """Stands in for a simulated board, and sends the very bytes that the gateware of a release did."""

    def __init__(self, info=INFO, recording=SAMPLES):
        self.info, self.recording = info, recording
        self.decoder, self.answer, self.samples = Decoder(), b"", b""

    def write(self, data):
        for frame in self.decoder.feed(data):
            self.obey(frame)

    def obey(self, frame):
        self.answer += self.info if frame.body[0] == Command.INFO else b""
        self.samples = self.recording if frame.body[0] == Command.START else b""

    def run(self, seconds):
        self.answer, self.samples = self.answer + self.samples[:42], self.samples[42:]

    def read(self):
        answer, self.answer = self.answer, b""
        return answer


def test_a_board_that_0_1_0_built_passes_the_check(cli):
    with VirtualBoard(Replay()) as virtual:
        with Connection(virtual.port) as connection:
            assert connection.description["filters"] == ["ecg"] and connection.filter == Ecg(revision=1)
        tally = cli(
            "capture", "--port", virtual.port, "-o", "c.csv", "--duration", 0.5, "--check", "--json"
        ).json
    assert (tally["samples"], tally["lost"], tally["mismatches"]) == (250, 0, 0) and tally["checked"] >= 1240
    notes, old = (
        json.loads((folder / name).read_text())
        for folder, name in ((Path(), "c.csv.json"), (RELEASED, "capture.csv.json"))
    )
    assert (notes["version"], notes["board"]) == (1, old["board"]) and set(old) <= set(notes)
    assert Path("c.csv").read_text().split()[0] == (RELEASED / "capture.csv").read_text().split()[0]


def test_a_board_that_0_2_0_built_passes_the_check_with_its_beats(cli):
    with VirtualBoard(Replay(*recorded("0.2.0"))) as virtual:
        outcome = cli("capture", "--port", virtual.port, "-o", "c.csv", "--duration", 5, "--check", "--json")
    tally = outcome.json
    assert (tally["samples"], tally["lost"], tally["mismatches"]) == (1250, 0, 0)
    assert tally["checked"] >= 2250 and tally["beats"] >= 7
    notes = json.loads(Path("c.csv.json").read_text())
    assert (notes["board"]["made_by"], notes["board"]["detector"]) == ("ecgate 0.2.0", "qrs")
    assert set(json.loads((RELEASED.with_name("0.2.0") / "capture.csv.json").read_text())) <= set(notes)


def test_the_same_bytes_from_a_later_release_would_fail_it(cli):
    said = json.loads((RELEASED / "capture.csv.json").read_text())["board"] | {"made_by": "ecgate 0.2.0"}
    with VirtualBoard(Replay(info_frames(json.dumps(said)))) as virtual:
        assert cli("capture", "--port", virtual.port, "-o", "c.csv", "--duration", 0.5, "--check").status == 1


class TwoLanes(Replay):
    """Protocol 1 has both channels in one frame from the host, and both inputs before the outputs."""

    def obey(self, frame):
        if frame.kind == Kind.SAMPLE:
            inputs = [from_groups(frame.body[at : at + 3], signed=True) for at in (0, 3)]
            outputs = self.model.process([inputs])[0].tolist()
            self.answer += Frame(
                Kind.SAMPLE, b"\0" + to_groups([frame.body[6], *inputs, *outputs], 3)
            ).encode()
        elif frame.body[0] == Command.INFO:
            self.model = Mean(window=3, channels=2).model()
            self.answer += self.info + Frame(Kind.STATUS, b"\x10" + bytes(15)).encode()


@pytest.mark.parametrize("channels", [1, 2])
def test_samples_from_the_host_over_protocol_1(channels):
    said = json.loads((RELEASED / "capture.csv.json").read_text())["board"]
    info = info_frames(json.dumps(said | {"filters": ["mean:window=3"], "channels": [2, 1]}))
    filter = Mean(window=3, channels=channels)
    codes = np.random.default_rng(0).integers(-30_000, 30_000, (200, *filter.sample_shape))
    with VirtualBoard(TwoLanes(info)) as virtual, Connection(virtual.port) as connection:
        np.testing.assert_array_equal(
            BoardProcessor(filter, connection).apply(codes), filter.model().apply(codes)
        )
