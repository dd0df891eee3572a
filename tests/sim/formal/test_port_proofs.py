import pytest
from amaranth import Const, signed

from ecgate.hdl import parse_filter, to_verilog
from ecgate.hdl.axi import adjustable, gate
from ecgate.hdl.axi.skid import SkidBuffer
from ecgate.sim.engines import tools
from ecgate.sim.formal.port_proofs import RegisterProof
from ecgate.sim.formal.proofs import RankProof, StreamProof, check

pytestmark = pytest.mark.slow
DEPTH = 12


def proof(spec="mem:window=1,arch=network"):
    return RegisterProof(adjustable.AdjustableCore(parse_filter(spec, width=8)))


@pytest.mark.parametrize("spec", ["mem:window=1,arch=network", "median:window=1,arch=network,channels=2"])
def test_the_register_port(spec):
    assert [check(proof(spec), mode, DEPTH) for mode in ("bmc", "cover")] == ["PASS", "PASS"]


def test_the_proof_fails_a_port_that_takes_any_code(monkeypatch):
    monkeypatch.setattr(adjustable, "_within", lambda *_: Const(1))
    assert check(proof(), "bmc", DEPTH) == "FAIL"


def test_the_proof_fails_a_change_between_the_channels_of_a_sample(monkeypatch):
    turn = gate.Turn
    monkeypatch.setattr(gate, "Turn", lambda m, channels, passing: turn(m, 1, passing))
    assert check(proof("median:window=1,arch=network,channels=2"), "bmc", DEPTH) == "FAIL"


def test_a_skid_buffer_keeps_every_word_in_order():
    """A rank of one sample is that sample."""
    assert [check(StreamProof(SkidBuffer(signed(2))), mode, 16) for mode in ("bmc", "cover")] == ["PASS"] * 2
    assert check(RankProof(SkidBuffer(signed(2)), 1, 0, history=2), "bmc", 16) == "PASS"


@pytest.mark.parametrize("skid", [False, True])
def test_only_skid_buffers_cut_every_path_between_the_ports(skid, tmp_path):
    (tmp_path / "core.v").write_text(to_verilog("median:window=3", registers=True, skid=skid))
    reached = "i:s_axi* i:m_axis* %u %coe* o:* %i"
    script = f"read_verilog core.v; prep -flatten -top ecgate_filter; select -assert-none {reached}"
    failed = tools.run([tools.yowasp("yosys"), "-p", script], tmp_path, check=False)
    assert (
        bool(failed)
        == (not skid)
        == ("s_axis_tready" in (tmp_path / "build.log").read_text().rpartition("ERROR")[2][:200])
    )
