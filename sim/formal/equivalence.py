"""A proof that our Verilog of a design is the circuit that Amaranth's own back end makes of it.

Yosys reads both, and their registers and RAMs are taken out in pairs. If a pair starts alike and, given equal
contents, gets equal writes, then it stays alike for ever. ABC proves that, and equal outputs.
Labels only say what to pair: a wrong one can spoil a proof, but not make one.
"""

import itertools
import json
import tempfile
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from amaranth import Fragment
from amaranth.back import rtlil
from amaranth.hdl import MemoryInstance
from amaranth.lib import wiring

from ecgate.hdl.export import convert, without_scratch_contents

from ..engines import tools

_LABEL = "ecgate_pair"
_READ = """
read_verilog labelled.v; hierarchy -top labelled; proc -norom; flatten; design -stash labelled
read_verilog ours.v; hierarchy -top {top}; proc -norom; flatten; rename {top} ours; design -stash ours
read_rtlil amaranth.il; hierarchy -top amaranth; proc -norom; flatten; design -copy-from ours ours
opt_expr -keepdc; opt_clean; design -copy-from labelled labelled
delete t:$scopeinfo; memory_collect; memory_nordff; write_json all.json
"""
# The registers that are left hold what a RAM has read. They have no initial value, and get 0 on both sides.
# ABC merges those that always agree. The last step must then hold in any state, not just in the first.
_PROVE = """
read_json cut.json; read_verilog miter.v; hierarchy -top miter; proc; flatten; setundef -zero -undriven -init
opt -keepdc -fast; techmap -autoproc -map multiply.v; techmap; dffunmap; zinit -all; opt_clean
abc -dff -script +strash;&get,-n;&scorr;&put;map; opt -fast
setattr -unset init; tee -q -o verdict.txt sat -seq 1 -prove differ 0
"""
# A solver cannot match two multipliers of different builds. These rows are alike at any width.
_MULTIPLY = r"""
module \$mul (A, B, Y);
    parameter A_SIGNED = 0, B_SIGNED = 0, A_WIDTH = 1, B_WIDTH = 1, Y_WIDTH = 1;
    input [A_WIDTH-1:0] A;
    input [B_WIDTH-1:0] B;
    output [Y_WIDTH-1:0] Y;
    wire [Y_WIDTH-1:0] a = {{Y_WIDTH{A_SIGNED != 0 && A[A_WIDTH-1]}}, A};
    wire [Y_WIDTH-1:0] b = {{Y_WIDTH{B_SIGNED != 0 && B[B_WIDTH-1]}}, B};
    wire [Y_WIDTH-1:0] sums [0:Y_WIDTH];
    wire [Y_WIDTH-1:0] carries [0:Y_WIDTH];
    assign sums[0] = 0, carries[0] = 0;
    genvar i;
    for (i = 0; i < Y_WIDTH; i = i + 1) begin
        wire [Y_WIDTH-1:0] row = (a << i) & {Y_WIDTH{b[i]}};
        assign sums[i+1] = sums[i] ^ carries[i] ^ row;
        assign carries[i+1] = (sums[i] & carries[i] | row & (sums[i] | carries[i])) << 1;
    end
    // Each row clears one more bit of the carries, so none is left.
    assign Y = sums[Y_WIDTH];
endmodule
"""
_Json = dict[str, Any]


class _Unlike(Exception):
    """The two differ in a way that takes no solver to see."""


def is_proved_equal(verilog: str, top: str, make: Callable[[], wiring.Component]) -> bool:
    """Whether module `top` gives the outputs of the design that `make` makes, in every clock from power-up.

    That is for any inputs and resets, and any contents of the scratch RAMs. False means that the two differ,
    or that the proof does not close.
    """
    yosys = tools.yowasp("yosys")
    theirs = without_scratch_contents(rtlil.convert(_labelled(make()), "amaranth", emit_src=False))
    texts = {"ours.v": verilog, "labelled.v": convert(_labelled(make()), "labelled"), "amaranth.il": theirs}
    texts |= {"read.ys": _READ.format(top=top), "prove.ys": _PROVE, "multiply.v": _MULTIPLY}
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for file, text in texts.items():
            (folder / file).write_text(text)
        tools.run([yosys, "-q", "read.ys"], folder)
        modules = json.loads((folder / "all.json").read_text())["modules"]
        labels = modules.pop("labelled")
        try:
            miter = _Miter(_Side("amaranth", modules["amaranth"]), _Side("ours", modules["ours"], labels))
        except _Unlike:
            return False
        (folder / "miter.v").write_text(miter.verilog())
        (folder / "cut.json").write_text(json.dumps({"modules": modules}))
        tools.run([yosys, "-q", "prove.ys"], folder)
        return "no model found: SUCCESS" in (folder / "verdict.txt").read_text()


def _labelled(design: wiring.Component) -> wiring.Component:
    """`design`, with a number on each register and RAM. Both back ends carry that into their text."""
    numbers = itertools.count(1)

    def label(fragment: Fragment) -> None:
        if isinstance(fragment, MemoryInstance):
            fragment._attrs[_LABEL] = next(numbers)
        for domain, statements in fragment.statements.items():
            for signal in statements._lhs_signals() if domain != "comb" else ():
                signal.attrs[_LABEL] = next(numbers)
        for part, *_ in fragment.subfragments:
            label(part)

    whole = Fragment.get(design.elaborate(None), None)
    label(whole)
    design.elaborate = lambda platform: whole
    return design


class _Side:
    """One flat module in Yosys's JSON. `labels` is the same with labels, if it has none itself."""

    def __init__(self, name: str, module: _Json, labels: _Json | None = None) -> None:
        self.name = name
        self._module = module
        self._labels = labels or module

    @property
    def ports(self) -> dict[str, tuple[str, int]]:
        ports = self._module["ports"].items()
        return {name: (port["direction"], len(port["bits"])) for name, port in ports if port["bits"]}

    def add_port(self, name: str, direction: str, bits: list[Any]) -> None:
        self._module["ports"][name] = {"direction": direction, "bits": bits}

    def _labelled(self, kind: str) -> Iterator[tuple[int, str]]:
        for name, item in self._labels[kind].items():
            if _LABEL in item["attributes"] and name in self._module[kind]:
                yield int(item["attributes"][_LABEL], 2), name

    def _flip_flops(self) -> list[_Json]:
        """Those on the rising edge of `clk`."""
        clock = self._module["ports"]["clk"]["bits"]
        plain = (cell for cell in self._module["cells"].values() if cell["type"] == "$dff")
        return [
            cell
            for cell in plain
            if cell["connections"]["CLK"] == clock and int(cell["parameters"]["CLK_POLARITY"], 2)
        ]

    def register_bits(self) -> dict[tuple[int, int], int]:
        """The net of each flip-flop that a label and a bit's number name beyond doubt."""
        stored = {net for cell in self._flip_flops() for net in cell["connections"]["Q"]}
        found = {
            ((label, at), net)
            for label, name in self._labelled("netnames")
            for at, net in enumerate(self._module["netnames"][name]["bits"])
            if net in stored
        }
        counts = Counter(itertools.chain.from_iterable(found))
        return {key: net for key, net in found if counts[key] == counts[net] == 1}

    def take_out_registers(self, nets: list[int]) -> list[str]:
        """Put the ports `state` and `following` in their place. Returns their initial values."""
        initial: dict[int, str] = {}
        for wire in self._module["netnames"].values():
            values = zip(wire["bits"], reversed(wire["attributes"].get("init", "")), strict=False)
            initial |= {net: value for net, value in values if value != "x"}
        following: dict[int, int] = {}
        taken = set(nets)
        for cell in self._flip_flops():
            pins = cell["connections"]
            inputs = dict(zip(pins["Q"], pins["D"], strict=True))
            following |= inputs
            pins["Q"] = [net for net in inputs if net not in taken]
            pins["D"] = [inputs[net] for net in pins["Q"]]
            cell["parameters"]["WIDTH"] = f"{len(pins['Q']):032b}"
        self.add_port("state", "input", nets)
        self.add_port("following", "output", [following[net] for net in nets])
        return [initial.get(net, "x") for net in nets]

    def rams(self) -> dict[int, str]:
        return {label: name for label, name in self._labelled("cells") if "INIT" in self._parameters(name)}

    def _parameters(self, cell: str) -> _Json:
        return self._module["cells"][cell]["parameters"]

    def ram_shape(self, ram: str) -> list[str]:
        same = ("SIZE", "WIDTH", "OFFSET", "INIT", "WR_PORTS", "WR_CLK_ENABLE", "WR_CLK_POLARITY")
        return [self._parameters(ram)[name] for name in same]

    def take_out_ram(self, ram: str, prefix: str) -> dict[str, list[str]]:
        """Put ports in its place. Returns, for "RD" and "WR", the start of each RAM port's names."""
        cell = self._module["cells"].pop(ram)
        found = {}
        for way, kinds in (("RD", ("ADDR", "DATA")), ("WR", ("CLK", "EN", "ADDR", "DATA"))):
            count = int(cell["parameters"][f"{way}_PORTS"], 2)
            found[way] = [f"{prefix}_{way}{at}" for at in range(count)]
            for (at, port), kind in itertools.product(enumerate(found[way]), kinds):
                bits = cell["connections"][f"{way}_{kind}"]
                each = len(bits) // count
                direction = "input" if (way, kind) == ("RD", "DATA") else "output"
                self.add_port(f"{port}_{kind}", direction, bits[at * each :][:each])
        return found


class _Miter:
    """A module with both sides in it, whose output `differ` is high when they disagree."""

    def __init__(self, theirs: _Side, ours: _Side) -> None:
        self._sides = theirs, ours
        self._pair_registers()
        if theirs.ports != ours.ports:
            raise _Unlike
        self._shared = {name: width for name, (way, width) in ours.ports.items() if way == "input"}
        self._differences = [
            f"amaranth_{name} != ours_{name}" for name in ours.ports if name not in self._shared
        ]
        self._free: dict[str, int] = {}
        self._assignments: list[str] = []
        rams = [side.rams() for side in self._sides]
        if rams[0].keys() != rams[1].keys():
            raise _Unlike
        for label in rams[0]:
            self._pair_rams(f"ram{label}", [each[label] for each in rams])

    def _pair_registers(self) -> None:
        bits = [side.register_bits() for side in self._sides]
        paired = sorted(bits[0].keys() & bits[1].keys())
        theirs, ours = (
            side.take_out_registers([nets[key] for key in paired])
            for side, nets in zip(self._sides, bits, strict=True)
        )
        if theirs != ours:
            raise _Unlike

    def _pair_rams(self, prefix: str, names: list[str]) -> None:
        theirs, ours = (side.ram_shape(name) for side, name in zip(self._sides, names, strict=True))
        if theirs != ours:
            raise _Unlike
        reads: list[str] = []
        for side, name in zip(self._sides, names, strict=True):
            ports = side.take_out_ram(name, prefix)
            for port in ports["RD"]:
                # A read gives the word of an earlier one at the same address, and otherwise any word.
                read = f"{side.name}_{port}"
                self._free[f"any_{read}"] = side.ports[f"{port}_DATA"][1]
                earlier = "".join(f"{read}_ADDR == {other}_ADDR ? {other}_DATA : " for other in reads)
                self._assignments.append(f"assign {read}_DATA = {earlier}any_{read};")
                reads.append(read)
        for port, kind in itertools.product(ports["WR"], ("CLK", "EN", "ADDR", "DATA")):
            matters = "1" if kind in ("CLK", "EN") else f"ours_{port}_EN"
            self._differences.append(f"{matters} && amaranth_{port}_{kind} != ours_{port}_{kind}")

    def verilog(self) -> str:
        inputs = "".join(
            f"input [{width - 1}:0] {name}, " for name, width in (self._shared | self._free).items()
        )
        lines = [f"module miter({inputs}output differ);"]
        for side in self._sides:
            own = {name: width for name, (_, width) in side.ports.items() if name not in self._shared}
            lines += [f"wire [{width - 1}:0] {side.name}_{name};" for name, width in own.items()]
            pins = [f".{name}({name})" for name in self._shared] + [
                f".{name}({side.name}_{name})" for name in own
            ]
            lines.append(f"{side.name} {side.name}({', '.join(pins)});")
        any_difference = " || ".join(f"({difference})" for difference in self._differences)
        return "\n".join([*lines, *self._assignments, f"assign differ = {any_difference};", "endmodule"])
