import pytest

from ecgate.model import EcgateError
from ecgate.scripts.cli.commands import upkeep
from ecgate.sim.bench.faults import FAULTS, Fault, bench_fault


@pytest.mark.parametrize("fault", FAULTS, ids=lambda fault: f"{fault.module}: {fault.what}")
@pytest.mark.slow
def test_the_bench_catches(fault):
    assert bench_fault(fault)["failed"]


def test_a_harmless_change_is_reported_as_not_caught(cli, monkeypatch):
    monkeypatch.setattr(upkeep, "FAULTS", [Fault("none", "mean:window=4", "rank.mean", "Stages", "Rows")])
    outcome = cli("faults")
    assert outcome.status == 1 and "NOT CAUGHT" in outcome.out


def test_a_fault_that_no_longer_applies_is_an_error():
    with pytest.raises(EcgateError, match="no longer in"):
        bench_fault(Fault("stale", "mean", "rank.mean", "no such text", ""))
