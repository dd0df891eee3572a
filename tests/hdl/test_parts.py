import itertools
import math

import pytest
from amaranth import Module, Signal, signed

from ecgate.hdl.parts import arithmetic
from ecgate.hdl.parts.delay import Delay
from ecgate.hdl.parts.serial import SerialDivider, SerialMultiplier
from support import simulate, through


@pytest.mark.parametrize(
    ("build", "expected"),
    [
        (lambda x: arithmetic.rounded(x, 1), lambda x: math.floor(x / 2 + 0.5)),
        (lambda x: arithmetic.rounded(x, 3), lambda x: math.floor(x / 8 + 0.5)),
        (lambda x: arithmetic.saturated(x, 5), lambda x: min(max(x, -16), 15)),
        (lambda x: arithmetic.capped(abs(x), 5), lambda x: min(abs(x), 31)),
        (lambda x: arithmetic.times(x, 0), lambda x: 0),
        (lambda x: arithmetic.times(x, 2731), lambda x: 2731 * x),
    ],
)
def test_arithmetic_on_every_byte(build, expected):
    value = Signal(signed(8))

    async def bench(ctx):
        for number in range(-128, 128):
            ctx.set(value, number)
            assert ctx.get(build(value)) == expected(number)

    simulate(Module(), bench, clocked=False)


async def operate(ctx, part, clocks, **operands):
    for name, value in (operands | {"start": 1, "run": 1}).items():
        ctx.set(getattr(part, name), value)
    await ctx.tick()
    ctx.set(part.start, 0)
    await ctx.tick().repeat(clocks)


def test_serial_multiplier_exhaustively():
    part = SerialMultiplier(4, 5)

    async def bench(ctx):
        for a, b in itertools.product(range(-8, 8), range(16)):
            await operate(ctx, part, 4, a=a, b=b)
            assert ctx.get(part.product(4)) == a * b

    simulate(part, bench)


def test_serial_divider_exhaustively():
    part = SerialDivider(4, 6)

    async def bench(ctx):
        for numerator, divisor in itertools.combinations_with_replacement(range(16), 2):
            await operate(ctx, part, 6, numerator=numerator, divisor=divisor)
            assert ctx.get(part.quotient) == (numerator * 64 // divisor if numerator < divisor else 63)

    simulate(part, bench)


@pytest.mark.parametrize("samples", [0, 1, 4, 5, 7, 8])
def test_delay_line_starts_full_of_its_first_sample(samples):
    values = list(range(-9, 21))
    assert through(Delay(signed(8), samples), values) == ([-9] * samples + values)[: len(values)]
