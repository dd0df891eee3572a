"""Every live setting of the catalogue: the codes that its register takes, and its published formula."""

import math

import pytest
from amaranth import Module, Signal

from ecgate.hdl import CATALOGUE, RegisterMap, parse_filter
from ecgate.hdl.axi.adjustable import _within
from ecgate.hdl.axi.register_map import formula
from ecgate.model.adjustable import named_stages
from support import benched, simulate

SETTINGS = {
    f"{stage.name}_{setting.name}": setting
    for name in CATALOGUE
    for _, stage in named_stages(benched(name))
    for setting in stage.live_settings
}
each_setting = pytest.mark.parametrize("setting", SETTINGS.values(), ids=SETTINGS)


@each_setting
def test_a_register_takes_its_range_and_nothing_beyond(setting):
    word = Signal(32)

    async def bench(ctx):
        for edge in (setting.low, setting.high, setting.low + 2**31):
            for code in range(edge - 2, edge + 3):
                ctx.set(word, code % 2**32)
                assert ctx.get(_within(word, setting)) == (setting.low <= code <= setting.high)

    module = Module()
    module.d.comb += Signal(32).eq(word)
    simulate(module, bench, clocked=False)


@each_setting
def test_the_formula_gives_the_code(setting):
    for code in (setting.low, setting.reset, setting.high):
        names = {"value": setting.decode(code), "log2": math.log2}
        assert eval(formula(setting, "value"), names) == pytest.approx(code, abs=1e-6)


@pytest.mark.parametrize("taps", [1, 3, 32])
def test_a_table_of_weights_starts_at_the_first_multiple_of_its_size(taps):
    registers = RegisterMap(parse_filter("mains", f"lms:taps={taps}"))
    end = max(each.address for each in registers.registers.values()) + 4
    table = registers.weights["lms_weights"]
    assert table.address % table.size == 0
    assert end <= table.address < end + table.size
