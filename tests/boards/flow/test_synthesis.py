import json

import pytest

from ecgate.boards import synthesise
from ecgate.boards.flow.budgets import Budget, load_budgets
from ecgate.boards.flow.devices import DEVICES
from ecgate.boards.flow.synthesis import netlist
from ecgate.hdl import parse_filter, to_verilog
from ecgate.model import DesignError
from ecgate.scripts.studies.signals import PRESETS
from support import ROOT

pytestmark = pytest.mark.slow

# A preset takes long to route and has twice the speed it needs, so its median of three waits for --full.
SLOW = [budget for budget in load_budgets() if budget.filter.startswith(PRESETS)]


@pytest.mark.parametrize("budget", SLOW, ids=lambda budget: budget.filter)
def test_budget_holds_at_one_seed(budget):
    assert budget.breaches(synthesise(budget.filter, budget.device)) == []


@pytest.mark.parametrize(
    "budget",
    [pytest.param(budget, marks=[pytest.mark.full] * (budget in SLOW)) for budget in load_budgets()],
    ids=lambda budget: budget.filter,
)
def test_budget_holds_and_the_docs_show_it(budget):
    result = budget.measure()
    assert budget.breaches(result) == []
    assert budget.row(result) in (ROOT / "docs/resources.md").read_text(), (
        "run ecgate budgets --write docs/resources.md"
    )


def test_a_breach_is_noticed():
    budget = Budget("median:window=401,arch=memory", "hx8k", {"logic_cells": 100, "fmax_mhz": 500, "bram": 4})
    assert len(budget.breaches(budget.measure())) == 2


def test_a_core_with_more_ports_than_pins():
    assert synthesise("median:window=7,width=24", "up5k").port_cells == 24


def test_a_design_that_does_not_fit():
    with pytest.raises(DesignError, match=r"does not fit the up5k: \d+ block RAMs of 30"):
        synthesise(parse_filter(*["median:window=2047"] * 4), "up5k")


@pytest.mark.parametrize("spec", ["mains", "qrs", "repair"])
def test_no_net_feeds_both_inputs_of_a_carry_cell(spec):
    """With some seeds nextpnr would never finish routing it."""
    folder = netlist(to_verilog(parse_filter(spec)), "ecgate_filter", DEVICES["up5k"])
    cells = json.loads((folder / "netlist.json").read_text())["modules"]["ecgate_filter"]["cells"]
    carries = {name: cell["connections"] for name, cell in cells.items() if cell["type"] == "SB_CARRY"}
    assert carries
    assert [name for name, pins in carries.items() if pins["I0"] == pins["I1"]] == []
