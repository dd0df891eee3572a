import pytest
from amaranth import Module, Mux, signed
from amaranth.hdl import Assert, Cover
from amaranth.lib import wiring
from amaranth.lib.wiring import In

from ecgate.hdl import make_core, parse_filter
from ecgate.hdl.adaptive.update import updated, weight_shape
from ecgate.hdl.parts import arithmetic, state
from ecgate.hdl.parts.control import Pipeline, Turn
from ecgate.hdl.parts.filter_bank import FilterBank
from ecgate.hdl.parts.memory_sorter import MemorySorter
from ecgate.hdl.parts.program import Program
from ecgate.hdl.rank.network import NetworkSorter
from ecgate.hdl.rank.pairs import PairsSorter
from ecgate.hdl.rank.systolic import SystolicSorter
from ecgate.model import Lms
from ecgate.sim.formal.proofs import (
    ApartProof,
    PairsRankProof,
    RankProof,
    SteadyRankProof,
    StreamProof,
    SystolicRankProof,
    check,
)

pytestmark = pytest.mark.slow

FAMILIES = [
    "median:window=3,arch=network",
    "median:window=3,arch=pairs",
    "median:window=3,arch=systolic",
    "median:window=3,arch=memory",
    "mean:window=6",
    "mem:window=3,arch=memory",
    "hampel",
    "lms:taps=1",
    "lms:taps=1,arch=parallel",
    "mains",
    "fir:window=3",
    "meridian:window=3,delta=1e-9",
    "mvt:levels=1,rr=0.01,wavelet=haar",
    "mean:window=2 lms:taps=1,arch=parallel",
]


@pytest.mark.parametrize("specs", FAMILIES)
def test_stream_plumbing(specs):
    def proof():
        return StreamProof(make_core(parse_filter(*specs.split(), width=8)))

    core = proof().stage
    # Long enough for one sample to wait and leave while the next comes in.
    depth = core.latency + 8
    assert (check(proof(), "bmc", depth), check(proof(), "cover", depth)) == ("PASS", "PASS")


def test_the_stream_proof_fails_a_core_that_ignores_back_pressure(monkeypatch):
    monkeypatch.setattr(Pipeline, "_loading", 1)
    assert check(StreamProof(make_core("mean:window=2,width=8")), "bmc", 10) == "FAIL"


@pytest.mark.parametrize(
    ("window", "index"), [(3, 1), (4, 0), (4, 2), pytest.param(5, 2, marks=pytest.mark.full)]
)
def test_the_systolic_sorter_gives_the_true_rank_for_ever(window, index):
    def proof():
        return SystolicRankProof(SystolicSorter(3, window, index), window, index)

    assert (check(proof(), "prove", 1), check(proof(), "cover", 12)) == ("PASS", "PASS")


@pytest.mark.parametrize(("window", "index"), [(5, 2), (4, 0)])
def test_the_network_gives_the_true_rank_for_ever_on_a_steady_stream(window, index):
    def proof():
        return SteadyRankProof(NetworkSorter(3, window, index), window, index)

    assert (check(proof(), "prove", 12), check(proof(), "cover", 16)) == ("PASS", "PASS")


@pytest.mark.parametrize(("window", "index"), [(3, 1), pytest.param(4, 0, marks=pytest.mark.full)])
def test_the_pairs_sorter_gives_the_true_rank_for_ever_on_a_steady_stream(window, index):
    def proof():
        return PairsRankProof(PairsSorter(2, window, index), window, index)

    assert (check(proof(), "prove", 24), check(proof(), "cover", 16)) == ("PASS", "PASS")


def test_the_pairs_sorter_gives_the_true_rank_under_any_stalls():
    verdicts = [check(RankProof(PairsSorter(1, 3, 0), 3, 0), mode, 14) for mode in ("bmc", "cover")]
    assert verdicts == ["PASS", "PASS"]


def test_the_network_gives_the_true_rank_under_any_stalls():
    verdicts = [check(RankProof(NetworkSorter(2, 3, 1), 3, 1), mode, 12) for mode in ("bmc", "cover")]
    assert verdicts == ["PASS", "PASS"]


@pytest.mark.parametrize(
    ("proof", "sorter"),
    [(SystolicRankProof, SystolicSorter), (SteadyRankProof, NetworkSorter), (PairsRankProof, PairsSorter)],
)
def test_the_rank_proofs_fail_another_rank(proof, sorter):
    assert check(proof(sorter(3, 3, 0), 3, 1), "bmc", 14) == "FAIL"


def small_bank():
    program = Program(6)
    program.to_sample(program.input.delayed(1))
    return FilterBank(program, 2, channels=2)


SHARED = {
    "network": lambda: NetworkSorter(2, 3, 1, channels=2),
    "pairs": lambda: PairsSorter(2, 3, 1, channels=2),
    "systolic": lambda: SystolicSorter(2, 3, 1, channels=3),
    "memory": lambda: MemorySorter(2, 3, 1, channels=2),
    "mean": lambda: make_core("mean:window=2,width=8,channels=2"),
    "filter bank": small_bank,
}


@pytest.fixture(params=["registers", "RAM"])
def storage(request, monkeypatch):
    """Where the channels' state is kept. Left alone, cores as small as these would never use RAM for it."""
    if request.param == "RAM":
        monkeypatch.setattr(state, "_FEW_BITS", 0)
    return request.param


@pytest.mark.parametrize("name", SHARED)
def test_no_channel_leaks_into_another(name, storage):
    proofs = [ApartProof(SHARED[name], watched, 2 if name == "filter bank" else 3) for watched in (0, 1, 1)]
    verdicts = [
        check(proof, mode, proof.depth) for proof, mode in zip(proofs, ["bmc", "bmc", "cover"], strict=True)
    ]
    assert verdicts == ["PASS"] * 3


def test_the_channel_proof_fails_state_that_is_read_from_the_wrong_channel(monkeypatch, storage):
    faulty = Turn if storage == "RAM" else state.State
    whole = faulty.__init__

    def misread(self, *arguments):
        whole(self, *arguments)
        if storage == "RAM":
            self.upcoming = 0
        else:
            self.now = self.latest

    monkeypatch.setattr(faulty, "__init__", misread)
    proof = ApartProof(SHARED["systolic"], 1, 4)
    assert check(proof, "bmc", proof.depth) == "FAIL"


class Clamps(wiring.Component):
    """`result(a, b)` is `exact(a, b)` held within `low` to `high`."""

    def __init__(self, a, b, result, exact, low, high):
        self.rule = result, exact, low, high
        super().__init__({"a": In(a), "b": In(b)})

    def elaborate(self, platform):
        m, (result, exact, low, high) = Module(), self.rule
        result, exact = result(self.a, self.b), exact(self.a, self.b)
        m.d.sync += Assert(result == Mux(exact > high, high, Mux(exact < low, low, exact)))
        m.d.sync += [Cover(exact > high), Cover((exact > low) & (exact < high))]
        return m


LMS = Lms(width=8, leak=0.25)
TOP = 1 << weight_shape(LMS).width - 1
CLAMPS = {
    "sum": (signed(8), signed(8), lambda a, b: arithmetic.saturated(a + b, 8), lambda a, b: a + b, -128, 127),
    "rounded product": (
        *(signed(6), signed(6)),
        *(
            lambda a, b: arithmetic.saturated(arithmetic.rounded(a * b, 3), 6),
            lambda a, b: (a * b + 4) >> 3,
            -32,
            31,
        ),
    ),
    "unsigned cap": (6, 6, lambda a, b: arithmetic.capped(a + b, 6), lambda a, b: a + b, 0, 63),
    "weight update": (
        *(weight_shape(LMS), signed(40), lambda w, change: updated(LMS, w, change)),
        *(lambda w, change: w - ((w + 2) >> 2) + ((change + 1024) >> 11), -TOP, TOP - 1),
    ),
}


@pytest.mark.parametrize("name", CLAMPS)
def test_saturating_arithmetic_never_wraps(name):
    assert [check(Clamps(*CLAMPS[name]), mode, 3) for mode in ("prove", "cover")] == ["PASS", "PASS"]


def test_the_saturation_proof_fails_a_wrapping_sum():
    wrapping = Clamps(
        signed(8), signed(8), lambda a, b: (a + b)[:8].as_signed(), lambda a, b: a + b, -128, 127
    )
    assert check(wrapping, "prove", 3) == "FAIL"
