"""What each module holds, and the ports through which its bits reach the others."""

import itertools
from collections import defaultdict
from collections.abc import Iterable

from .graph import Bit, Bits, Node, Scope


def connect(top: Scope) -> None:
    """Give each module its ports and its nodes, cut to the bits that are read and named after signals."""
    for node, width in _needed(top).items():
        if node.narrows:
            node.operands = node.operands_for(width)
            node.width = width
        node.scope.nodes.append(node)

    entering, leaving = (defaultdict[Scope, dict[Bit, None]](dict) for _ in range(2))
    for scope in top.walk():
        read = [bits for node in scope.nodes for bits in node.operands] + [bits for _, bits in scope.outputs]
        for bit in dict.fromkeys(itertools.chain.from_iterable(read)):
            if not isinstance(bit, int) and bit[0].scope is not scope:
                here = set(scope.lineage)
                there = set(bit[0].scope.lineage)
                for crossing, crossed in ((entering, here - there), (leaving, there - here)):
                    for each in crossed:
                        crossing[each][bit] = None
        _name_nodes(scope)
    for scope in list(top.walk())[1:]:
        scope.inputs, scope.outputs = _ports(scope, entering[scope]), _ports(scope, leaving[scope])


def _needed(top: Scope) -> dict[Node, int]:
    """Each node that an output depends on, and how many of its low bits."""
    widths: dict[Node, int] = {}
    waiting = [bits for _, bits in top.outputs]
    while waiting:
        for bit in reversed(waiting.pop()):
            if not isinstance(bit, int) and bit[1] >= widths.get(node := bit[0], 0):
                widths[node] = bit[1] + 1 if node.narrows else node.width
                waiting += [*node.operands_for(widths[node]), node.memory.bits if node.memory else ()]
    return widths


def _name_nodes(scope: Scope) -> None:
    for name, bits in scope.signals:
        if bits and isinstance(bits[0], tuple):
            node = bits[0][0]
            if node.scope is scope and not node.name and bits[: node.width] == node.bits:
                node.name = name


def _ports(scope: Scope, crossing: dict[Bit, None]) -> list[tuple[str, Bits]]:
    """Whole signals where they cross whole, then parts of signals, and last parts of nodes."""
    ports = []
    left = set(crossing)

    def take(name: str, bits: Iterable[Bit | None]) -> None:
        taken = tuple(bit for bit in bits if bit is not None)
        if left.intersection(taken):
            ports.append((name, taken))
            left.difference_update(taken)

    nodes = dict.fromkeys(bit[0] for bit in crossing if isinstance(bit, tuple))
    clocking = [
        (node.name, node.bits) for node in nodes if node.kind == "input" and node.name in ("clk", "rst")
    ]
    for name, bits in [*sorted(clocking), *scope.signals]:
        if all(isinstance(bit, int) or bit in crossing for bit in bits):
            take(name, bits)
    for name, bits in [*scope.signals, *((node.name or "passing", node.bits) for node in nodes)]:
        take(f"{name}_part", dict.fromkeys(bit for bit in bits if bit in left))
    return ports
