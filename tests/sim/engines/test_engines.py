import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from ecgate.hdl import to_verilog
from ecgate.model import DesignError, Mean, Mem, Recording, open_recording, synthetic_ecg
from ecgate.model.host.cache import cached
from ecgate.sim import compare, filter_recording, open_engine
from ecgate.sim.engines.rtl import RtlProcessor
from support import rough_input


@pytest.mark.parametrize("engine", ["rtl", "cocotb"])
def test_engines_keep_their_state_between_chunks(engine):
    codes = rough_input(Mem(), 40)
    with open_engine("mem", engine) as processor:
        output = np.concatenate([processor.process(part) for part in np.split(codes, [1, 1, 8, 100])])
    np.testing.assert_array_equal(output, Mem().model().process(codes))


def test_a_stuck_design_is_reported():
    verilog = to_verilog(Mean(window=4)).replace(".rst(rst)", ".rst(1'b1)")
    with pytest.raises(DesignError, match="no output"):
        RtlProcessor(Mean(window=4), verilog=verilog).process([1])


def test_the_cache_builds_once_and_keeps_no_failure(tmp_path, monkeypatch):
    monkeypatch.setenv("ECGATE_CACHE", str(tmp_path))
    builds = []

    def build(folder):
        builds.append(folder)
        time.sleep(0.1)
        (folder / "product").write_text("whole")

    with pytest.raises(ZeroDivisionError):
        cached("test", [1], lambda folder: 1 / 0)
    with ThreadPoolExecutor(4) as pool:
        texts = pool.map(lambda _: (cached("test", [1], build) / "product").read_text(), range(4))
    assert list(texts) == ["whole"] * 4 and len(builds) == 1
    assert cached("test", [2], build) != cached("test", [1], build)


def test_a_mismatch_is_found_and_located():
    recording = Recording.from_array([0, 0, 0, 0, 0, 6, 0, 0, 0], 500)
    (result,) = compare(recording, "median", raw=True, engine=lambda filter: Mean().model())
    assert result.figures()["mismatches"] == 5
    assert result.figures()["first_mismatch"] == {"index": 3, "hardware": 1, "model": 0}


def test_channels_longer_than_a_chunk_keep_their_gaps(tmp_path):
    values = np.rint(200 * synthetic_ecg(600))[:, None] * [1, -2]
    values[262_140:262_150, 1] = np.nan
    lanes = filter_recording(
        Recording.from_array(values, 500), "mean", tmp_path / "o.csv", engine="model", raw=True
    )
    output = open_recording(tmp_path / "o.csv", channels=[0, 1]).read()
    np.testing.assert_array_equal(output[:, 0], Mean().model().apply(values[:, 0]))
    np.testing.assert_array_equal(np.isnan(output), np.isnan(values))
    assert [lane.missing for lane in lanes] == [0, 10]
