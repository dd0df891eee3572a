"""From Amaranth's netlist to the graph. That netlist is private to Amaranth 0.5; only this file knows it."""

import bisect
import itertools
from collections.abc import Iterable, Iterator
from typing import Any

from amaranth import Fragment, Module, Value
from amaranth.hdl import _ir, _nir
from amaranth.lib import wiring

from ..parts.memory import SCRATCH
from .graph import MUX, Bit, Bits, Node, Scope, constant

# The branches that lead to an assignment, outermost first, and what it assigns.
_Assignment = tuple[list[_nir.Net], Bits]


def lower(top: wiring.Component) -> Scope:
    """The top module, with its ports. Only what its outputs depend on is taken."""
    directions = {wiring.In: _ir.PortDirection.Input, wiring.Out: _ir.PortDirection.Output}
    ports = {
        "__".join(map(str, path)): (Value.cast(value), directions[member.flow])
        for path, member, value in top.signature.flatten(top)
    }
    return _Lowering(Fragment.get(top, None).prepare(ports=ports, hierarchy=("top",))).finish()


class _Lowering:
    def __init__(self, design: _ir.Design) -> None:
        self.netlist = _ir.build_netlist(design)
        self.cells: list[Any] = self.netlist.cells
        self.known: dict[int, Bit] = {0: 0, 1: 1}
        self.memories: dict[int, Node] = {}
        # Registers and memories break every loop: their operands are lowered later.
        self.waiting: list[tuple[Node, list[Iterable[_nir.Net]]]] = []
        self.owners = {id(signal.attrs): signal for signal in self.netlist.signals}
        origins = {info.name: fragment.origins for fragment, info in design.fragments.items()}
        self.origins = [origins[module.name][0] for module in self.netlist.modules]
        self.scopes: list[Scope] = []
        for module, origin in zip(self.netlist.modules, self.origins, strict=True):
            parent = None if module.parent is None else self.scopes[module.parent]
            # A bare `Module` is part of the class that made it.
            if parent and isinstance(origin, Module):
                self.scopes.append(parent)
                continue
            self.scopes.append(Scope(type(origin).__name__.lstrip("_"), module.name[-1], parent))
            if parent:
                parent.children.append(self.scopes[-1])

    def finish(self) -> Scope:
        top = self.scopes[0]
        for name, (start, width) in self.netlist.top.ports_i.items():
            if width:
                top.inputs.append((name, Node("input", top, width, name=name).bits))
                self._define(0, top.inputs[-1][1], start)
        top.outputs = [(name, self.bits(nets)) for name, nets in self.netlist.top.ports_o.items() if nets]
        while self.waiting:
            node, operands = self.waiting.pop()
            node.operands[:] = map(self.bits, operands)
        for module, origin, scope in zip(self.netlist.modules, self.origins, self.scopes, strict=True):
            scope.signals += self._signals(module, origin)
        return top

    def _signals(self, module: _nir.Module, origin: Any) -> Iterator[tuple[str, tuple[Bit | None, ...]]]:
        """The module's own ports, then its other signals, and last the ports of its parts."""
        flat = origin.signature.flatten(origin) if isinstance(origin, wiring.Component) else []
        others = sorted(module.signal_names, key=lambda signal: "__" in signal.name)
        for signal in [*(Value.cast(value) for *_, value in flat), *others]:
            if signal in self.netlist.signals and not signal.name.startswith("$signature"):
                for path, field in self.netlist.signal_fields[signal].items():
                    yield "_".join([signal.name, *map(str, path)]), tuple(map(self.known.get, field.value))

    def bits(self, nets: Iterable[_nir.Net]) -> Bits:
        lowered = []
        for net in nets:
            if net not in self.known:
                self._lower(net)
            lowered.append(self.known[net])
        return tuple(lowered)

    def _define(self, cell: int, bits: Bits, start: int = 0) -> None:
        self.known.update((_nir.Net.from_cell(cell, at), bit) for at, bit in enumerate(bits, start))

    def _lower(self, net: _nir.Net) -> None:
        cell = self.cells[net.cell]
        start = 0
        scope = self.scopes[cell.module_idx]
        match cell:
            case _nir.Operator() if cell.operator[1:] not in ("//", "%"):
                kind = {"m": MUX, "b": "r|"}.get(cell.operator, cell.operator)
                bits = scope.apply(kind, cell.width, *map(self.bits, cell.inputs))
            case _nir.Matches():
                bits = self._matches(scope, cell)
            case _nir.Part():
                bits = self._part(scope, cell)
            case _nir.AssignmentList():
                start, bits = self._assigned(scope, cell, net.bit)
            case _nir.FlipFlop(clk_edge="pos", arst=0):
                name = self.owners[id(cell.attributes)].name
                node = Node("register", scope, len(cell.data), [], name, (cell.init,), None, cell.attributes)
                self.waiting.append((node, [[cell.clk], cell.data]))
                bits = node.bits
            case _nir.AsyncReadPort() | _nir.SyncReadPort(clk_edge="pos", transparent_for=()):
                memory = self._memory(cell.memory)
                node = Node("read", scope, cell.width, name=f"{memory.name}_data", memory=memory)
                clocking = [[cell.clk], [cell.en]] if isinstance(cell, _nir.SyncReadPort) else []
                self.waiting.append((node, [cell.addr, *clocking]))
                bits = node.bits
            case _:
                raise NotImplementedError(f"the Verilog export has no form for {cell!r}, at {cell.src_loc}")
        self._define(net.cell, bits, start)

    def _memory(self, index: int) -> Node:
        if index not in self.memories:
            cell = self.cells[index]
            words = (None,) * cell.depth if SCRATCH in cell.attributes else cell.init
            node = Node("memory", self.scopes[cell.module_idx], cell.width, [], cell.name, words)
            node.attributes, self.memories[index] = cell.attributes, node
            ports = [
                port for port in self.cells if isinstance(port, _nir.SyncWritePort) and port.memory == index
            ]
            if any(len(set(port.en)) > 1 or port.clk_edge != "pos" for port in ports):
                raise NotImplementedError(f"{cell.name} must be written in whole words, on the rising edge")
            self.waiting.append((node, [each for p in ports for each in ([p.clk], p.en[:1], p.addr, p.data)]))
        return self.memories[index]

    def _matches(self, scope: Scope, cell: _nir.Matches) -> Bits:
        found: Bits = (0,)
        for pattern in cell.patterns:
            cared = [
                (net, int(bit)) for net, bit in zip(cell.value, pattern[::-1], strict=True) if bit != "-"
            ]
            value = self.bits(net for net, _ in cared)
            wanted = tuple(bit for _, bit in cared)
            found = scope.apply(
                "|", 1, found, value if wanted == (1,) else scope.apply("==", 1, value, wanted)
            )
        return found

    def _part(self, scope: Scope, cell: _nir.Part) -> Bits:
        value = self.bits(cell.value)
        offset = self.bits(cell.offset)
        value += (value[-1] if cell.value_signed else 0,) * (cell.width - len(value))
        if cell.stride > 1:
            width = len(offset) + cell.stride.bit_length()
            offset = scope.apply("*", width, (offset + (0,) * width)[:width], constant(cell.stride, width))
        return scope.apply("s>>" if cell.value_signed else "u>>", len(value), value, offset)[: cell.width]

    def _assigned(self, scope: Scope, cell: _nir.AssignmentList, bit: int) -> tuple[int, Bits]:
        """The stretch around `bit` that every assignment covers wholly or not at all, and where it starts."""
        spans = [range(each.start, each.start + len(each.value)) for each in cell.assignments]
        edges = sorted({0, len(cell.default), *(edge for span in spans for edge in (span.start, span.stop))})
        at = bisect.bisect(edges, bit)
        low = edges[at - 1]
        high = min(edges[at], len(cell.default))
        assignments = [
            (self._branches(each.cond), self.bits(each.value[low - each.start : high - each.start]))
            for each, span in zip(cell.assignments, spans, strict=True)
            if bit in span
        ]
        return low, self._choose(scope, assignments, self.bits(cell.default[low:high]))

    def _branches(self, condition: _nir.Net) -> list[_nir.Net]:
        return [] if condition == 1 else [*self._branches(self.cells[condition.cell].en), condition]

    def _choose(self, scope: Scope, assignments: list[_Assignment], value: Bits) -> Bits:
        """Nested as in the source, which is how synthesis finds a register's enable and reset."""
        for switch, group in itertools.groupby(
            assignments, lambda each: each[0][0].cell if each[0] else None
        ):
            inside = list(group)
            before = value
            if switch is None:
                value = inside[-1][1]
                continue
            for case in range(max(path[0].bit for path, _ in inside), -1, -1):
                taken = [(path[1:], bits) for path, bits in inside if path[0].bit == case]
                condition = self.bits([self.cells[switch].inputs[case]])
                value = scope.apply(MUX, len(value), condition, self._choose(scope, taken, before), value)
        return value
