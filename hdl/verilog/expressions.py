"""A module's logic as expressions. Operands are as wide as their operator, so no context changes a result."""

from collections import Counter
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from .graph import MUX, Bit, Bits, Node, is_constant, number
from .names import Names

# What a wire without a name in the source is called, after the signal that it feeds.
_ROLES = {"+": "sum", "-": "difference", "*": "product", MUX: "choice", "~": "inverse"}
_ROLES |= dict.fromkeys(("<<", "u>>", "s>>"), "shifted")
_LONGEST_INLINE = 80


class Place(NamedTuple):
    """Bit `at` of a wire or register, or of a node that has no wire yet."""

    holder: str | Node
    width: int
    at: int


class _Run(NamedTuple):
    """`count` neighbouring bits from `first` up, or with `repeated` that bit `count` times."""

    first: Place
    count_: int
    repeated: bool

    @property
    def whole(self) -> bool:
        return (1 if self.repeated else self.count_) == self.first.width


def literal(value: int, width: int) -> str:
    return f"1'b{value}" if width == 1 else f"{width}'h{value % (1 << width):x}"


class Expressions:
    """`places` says where each bit is found, and `read` is every operand in the module.

    A node that is nameless, short and read once stands where it is read. The others go to `wires`.
    """

    def __init__(self, names: Names, places: dict[Bit, Place], read: Iterable[Bits]) -> None:
        self.wires: list[tuple[str, int, str]] = []
        self._names = names
        self._places = places
        self._wired = dict[Node, str]()
        self._reads = Counter[str | Node]()
        for run in (run for bits in read for run in self._runs(bits) if isinstance(run, _Run)):
            self._reads[run.first.holder] += 1 if run.whole else 2

    def value(self, bits: Bits, owner: str) -> str:
        """An expression that needs no brackets where it stands. A choice has a line for each case."""
        node = self._inlined(bits)
        if node and node.kind == MUX:
            return self._operation(node, owner)
        return self._operation(node, owner).replace("\n", " ") if node else self.operand(bits, owner)

    def operand(self, bits: Bits, owner: str) -> str:
        parts = [self._run(run, owner) for run in self._runs(bits or (0,))]
        return parts[0] if len(parts) == 1 else f"{{{', '.join(reversed(parts))}}}"

    def _runs(self, bits: Bits) -> Iterator[_Run | Bits]:
        start = 0
        while start < len(bits):
            first = bits[start]
            end = start + 1
            if isinstance(first, int):
                while end < len(bits) and isinstance(bits[end], int):
                    end += 1
                yield bits[start:end]
            else:
                place = self._places[first]
                repeated = bits[end : end + 1] == (first,)
                while end < len(bits) and self._places.get(bits[end]) == (
                    *place[:2],
                    place.at + (0 if repeated else end - start),
                ):
                    end += 1
                yield _Run(place, end - start, repeated)
            start = end

    def _inlined(self, bits: Bits) -> Node | None:
        holder = self._places[bits[0]].holder if bits and not isinstance(bits[0], int) else None
        return holder if isinstance(holder, Node) and bits == holder.bits and self._inlines(holder) else None

    def _inlines(self, node: Node) -> bool:
        """A signed result would change the arithmetic around it, and a product needs a wire's width."""
        alone = node.kind in ("*", "s>>", "read") or (node.kind in ("+", "-") and _is_signed(node))
        return self._reads[node] == 1 and not node.name and not alone

    def _run(self, run: _Run | Bits, owner: str) -> str:
        if not isinstance(run, _Run):
            return literal(number(run), len(run))
        holder, _, low = run.first
        text = holder if isinstance(holder, str) else self._node(holder, owner)
        if not run.whole:
            text += f"[{low}]" if run.repeated or run.count_ == 1 else f"[{low + run.count_ - 1}:{low}]"
        return f"{{{run.count_}{{{text}}}}}" if run.repeated else text

    def _node(self, node: Node, owner: str) -> str:
        if node not in self._wired:
            text = self._operation(node, node.name or owner)
            if self._inlines(node) and len(text) <= _LONGEST_INLINE:
                return text if node.kind == "~" else f"({text})".replace("\n", " ")
            role = _ROLES.get(node.kind, "test" if node.width == 1 else "bits")
            self._wired[node] = self._names.new(node.name or f"{owner}_{role}")
            self.wires.append((self._wired[node], node.width, text))
        return self._wired[node]

    def _operation(self, node: Node, owner: str) -> str:
        kind, operands = node.kind, node.operands
        if node.memory:
            return f"{node.memory.name}[{self.value(operands[0], owner)}]"
        if kind == MUX:
            condition, chosen = (self.operand(each, owner) for each in operands[:2])
            chained = (rest := self._inlined(operands[2])) and rest.kind == MUX
            return (
                f"{condition} ? {chosen} :\n{(self.value if chained else self.operand)(operands[2], owner)}"
            )
        signed = kind[0] == "s" or (kind in ("+", "-", "*") and _is_signed(node))
        if kind == "*":
            # Synthesis sizes its multiplier by the operands.
            operands = [_shortened(each, signed) for each in operands]
        texts = [self.operand(each, owner) for each in operands]
        if signed:
            numbers = 1 if kind == "s>>" else 2
            texts[:numbers] = (f"$signed({text})" for text in texts[:numbers])
        symbol = ">>>" if kind == "s>>" else kind.lstrip("usr")
        if len(texts) == 2:
            return f"{texts[0]} {symbol} {texts[1]}"
        return f"{symbol}({texts[0]})" if texts[0][0] == "~" else symbol + texts[0]


def _is_signed(node: Node) -> bool:
    """Either way gives the same bits, but synthesis drops a sign's copies only from signed arithmetic."""
    return any(not is_constant(each[-1:]) and each[-1:] == each[-2:-1] for each in node.operands)


def _shortened(bits: Bits, signed: bool) -> Bits:
    while len(bits) > 1 and bits[-1] == (bits[-2] if signed else 0):
        bits = bits[:-1]
    return bits
