"""A design as modules of nodes, each of which is a register, a memory or one operator."""

from __future__ import annotations

import operator
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

# A constant 0 or 1, or a node and one of its bits. Bits are lowest first.
Bit = int | tuple["Node", int]
Bits = tuple[Bit, ...]

MUX = "?"
# The low bits of these depend only on the low bits of their operands, a choice's and a shift's control apart.
_NARROWING = {"+", "-", "*", "&", "|", "^", "~", "<<", MUX}
_ORDERS = {"u<": operator.lt, "u<=": operator.le, "u>": operator.gt, "u>=": operator.ge}


@dataclass(eq=False)
class Node:
    """`kind` is an operator as Amaranth spells it, MUX, or one of these, with its operands:

    input       none
    register    clock, next value
    memory      clock, enable, address and data of each write port
    read        address; if it is clocked, then clock and enable
    """

    kind: str
    scope: Scope
    width: int
    operands: list[Bits] = field(default_factory=list)
    name: str = ""
    # A register's first value, or a memory's words: None for each that starts unknown.
    contents: tuple[int | None, ...] = ()
    memory: Node | None = None
    attributes: Mapping[str, Any] = field(default_factory=dict)

    @property
    def bits(self) -> Bits:
        return tuple((self, at) for at in range(self.width))

    @property
    def stores(self) -> bool:
        return self.kind in ("register", "memory") or (self.kind == "read" and len(self.operands) > 1)

    @property
    def narrows(self) -> bool:
        return self.kind in _NARROWING

    def operands_for(self, width: int) -> list[Bits]:
        """What the lowest `width` bits depend on."""
        control = {MUX: 0, "<<": 1}.get(self.kind)
        return [
            each[:width] if self.narrows and at != control else each for at, each in enumerate(self.operands)
        ]


@dataclass(eq=False)
class Scope:
    """A module: an `instance` of the class `title`. In a signal, None stands for a bit that nothing reads."""

    title: str
    instance: str
    parent: Scope | None
    children: list[Scope] = field(default_factory=list)
    nodes: list[Node] = field(default_factory=list)
    signals: list[tuple[str, tuple[Bit | None, ...]]] = field(default_factory=list)
    inputs: list[tuple[str, Bits]] = field(default_factory=list)
    outputs: list[tuple[str, Bits]] = field(default_factory=list)
    _known: dict[tuple[str, tuple[Bits, ...]], Bits] = field(default_factory=dict)

    @property
    def lineage(self) -> list[Scope]:
        return [self, *(self.parent.lineage if self.parent else [])]

    def walk(self) -> Iterator[Scope]:
        yield self
        for child in self.children:
            yield from child.walk()

    def apply(self, kind: str, width: int, *operands: Bits) -> Bits:
        """The result of an operator, which is built only once and only if its answer is not plain."""
        if (key := (kind, operands)) not in self._known:
            plain = _plain(kind, *operands) if width else ()
            self._known[key] = Node(kind, self, width, list(operands)).bits if plain is None else plain
        return self._known[key]


def constant(value: int, width: int) -> Bits:
    return tuple((value >> at) & 1 for at in range(width))


def is_constant(bits: Bits) -> bool:
    return all(isinstance(bit, int) for bit in bits)


def number(bits: Bits, unknown: int = 0) -> int:
    return sum((bit if isinstance(bit, int) else unknown) << at for at, bit in enumerate(bits))


def _plain(kind: str, a: Bits, b: Bits = (), c: Bits = ()) -> Bits | None:
    """The result, if it takes no logic."""
    if kind == MUX:
        return b if a == (1,) or b == c else c if a == (0,) else a if (b, c) == ((1,), (0,)) else None
    if kind in ("r|", "r&", "r^") and len(a) <= 1:
        return a or (int(kind == "r&"),)
    if kind == "~" and is_constant(a):
        return constant(~number(a), len(a))
    if kind in ("&", "|"):
        neutral, deciding = (constant(-(kind == each), len(a)) for each in "&|")
        return deciding if deciding in (a, b) else a if b == neutral else b if a == neutral else None
    if kind in ("==", "!=") and is_constant(a + b):
        return (int((a == b) == (kind == "==")),)
    if kind in ("<<", "u>>", "s>>") and not b:
        return a
    if kind in _ORDERS:
        answers = {_ORDERS[kind](number(a, end), number(b, 1 - end)) for end in (0, 1)}
        return (int(answers.pop()),) if len(answers) == 1 else None
    return None
