"""The Verilog writer, against Amaranth's own simulator on designs made at random."""

import operator
import random
import re
import subprocess

import amaranth
import pytest
from amaranth import Array, Cat, Const, Module, Mux, Shape, Signal, unsigned
from amaranth.lib import wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from ecgate.hdl.verilog import AMARANTH_BELOW, AMARANTH_FROM, convert
from ecgate.model import EcgateError
from ecgate.sim.engines.verilator import lint
from support import ROOT, need, simulate, slow_after

BINARY = [operator.add, operator.sub, operator.mul, operator.and_, operator.or_, operator.xor]
BINARY += [operator.eq, operator.ne, operator.lt, operator.le, operator.gt, operator.ge]
UNARY = [operator.neg, operator.invert, abs, *map(operator.methodcaller, ["any", "all", "xor", "as_signed"])]


class Tangle(wiring.Component):
    """Random logic, registers and a memory, with `depth` more of the same inside it."""

    a: In(12)
    y: Out(96)

    def __init__(self, seed, depth):
        self.seed, self.depth = seed, depth
        super().__init__()

    def value(self, depth=3):
        rng = self.rng
        if not depth or rng.random() < 0.15:
            return rng.choice(self.known) if rng.random() < 0.8 else Const(rng.randint(-9, 9))
        a, b, c = (self.value(depth - 1) for _ in range(3))
        low = rng.randrange(len(a))
        return rng.choice(
            [
                *[lambda: rng.choice(BINARY)(a, b)] * 5,
                *[lambda: rng.choice(UNARY)(a)] * 2,
                lambda: a[low : rng.randint(low + 1, len(a))],
                lambda: Cat(a, b[0].replicate(3)),
                lambda: Mux(a, b, c),
                lambda: rng.choice([operator.lshift, operator.rshift])(a, b[:2]),
                lambda: Cat(a, self.a).word_select(b[:2], rng.randint(1, 3)),
                lambda: Array([a, b, c, 5])[c[:2]] + 0,
            ]
        )()

    def statements(self, m, domain, target, depth=2):
        for _ in range(self.rng.randint(1, 2)):
            kind = self.rng.randrange(4 if depth else 2)
            if kind < 2:
                m.d[domain] += target[kind * self.rng.randrange(len(target)) :].eq(self.value())
            elif kind == 2:
                for branch in (lambda: m.If(self.value(1)[0]), lambda: m.Elif(self.value(1)[0]), m.Else):
                    with branch():
                        self.statements(m, domain, target, depth - 1)
            else:
                with m.Switch(self.a[4:7]):
                    for patterns in (("1-0", 3), (2,), ("--1",)):
                        with m.Case(*patterns):
                            self.statements(m, domain, target, depth - 1)

    def elaborate(self, platform):
        m, self.rng = Module(), (rng := random.Random(self.seed))
        # These names are keywords, and each comes twice.
        signals = [
            Signal(Shape(8, rng.random() < 0.5), name=name, init=3) for name in ["bit", "reg", "do"] * 2
        ]
        self.known = [self.a[:5], self.a[5:].as_signed(), self.a[0], *signals[:3]]
        for signal in signals[3:]:
            self.statements(m, "comb", signal)
            self.known.append(signal)
        m.submodules.table = memory = Memory(shape=unsigned(8), depth=4, init=[1, 200, 3])
        write, reads = memory.write_port(), [memory.read_port(domain=each) for each in ("comb", "sync")]
        for port in (write.addr, write.data, write.en, *(read.addr for read in reads)):
            m.d.comb += port.eq(self.value())
        below = Const(0)
        if self.depth:
            m.submodules.inner = inner = Tangle(self.seed + 1000, self.depth - 1)
            m.d.comb += inner.a.eq(self.a ^ self.value())
            below = inner.y[3:] ^ inner.y[40:]
        for signal in signals[:3]:
            self.statements(m, "sync", signal)
        m.d.comb += self.y.eq(Cat(*signals, *(read.data for read in reads), below))
        return m


@pytest.mark.parametrize("seed", slow_after(3, range(12)))
def test_random_designs_are_clean_and_do_as_amaranth_says(seed, tmp_path):
    need("iverilog")
    inputs, expected, design = random.Random(seed).sample(range(4096), 60), [], Tangle(seed, 1)

    async def bench(ctx):
        for value in inputs:
            ctx.set(design.a, value)
            await ctx.tick()
            expected.append(f"{ctx.get(design.y):024x}")

    simulate(design, bench)
    verilog = convert(Tangle(seed, 1), "tangle")
    # A random comparison may well be constant.
    assert set(re.findall(r"%Warning-(\w+)", lint(verilog))) <= {"UNSIGNED", "CMPCONST"}
    steps = "".join(f'a = {value}; #1 clk = 1; #1 $display("%h", y); clk = 0;\n' for value in inputs)
    (tmp_path / "all.v").write_text(
        f"{verilog} module tb; reg clk = 0; reg [11:0] a; wire [95:0] y;\n"
        f"tangle t(.clk(clk), .rst(1'b0), .a(a), .y(y)); initial begin {steps} end endmodule"
    )
    subprocess.run(["iverilog", "-g2005", "all.v"], cwd=tmp_path, check=True)
    assert subprocess.check_output(["vvp", "a.out"], cwd=tmp_path, text=True).split() == expected
    assert len(set(expected)) > 10


@pytest.mark.parametrize("version", ["0.5.9", "0.6.0.dev250", "1.0", "unknown"])
def test_another_amaranth_is_refused(monkeypatch, version):
    monkeypatch.setattr(amaranth, "__version__", version)
    with pytest.raises(EcgateError, match=f"with Amaranth {version}; pip install"):
        convert(Tangle(0, 0), "tangle")


def test_the_install_has_the_same_bounds():
    (lowest,) = re.findall(r'"amaranth\[.*\]~=([\d.]+)"', (ROOT / "pyproject.toml").read_text())
    major, minor, patch = map(int, lowest.split("."))
    assert ((major, minor, patch), (major, minor + 1)) == (AMARANTH_FROM, AMARANTH_BELOW)


def test_what_has_no_form_is_refused():
    class Divides(wiring.Component):
        a: In(4)
        y: Out(4)

        def elaborate(self, platform):
            m = Module()
            m.d.comb += self.y.eq(self.a // 3)
            return m

    with pytest.raises(NotImplementedError, match="no form"):
        convert(Divides(), "divides")
