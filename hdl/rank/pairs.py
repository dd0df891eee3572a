"""A running rank that compares each pair of samples once, when the later one arrives."""

import functools
import operator
from types import SimpleNamespace

from amaranth import Cat, Const, Module, Mux, Signal, Value, signed, unsigned
from amaranth.build import Platform
from amaranth.lib import data

from ..core import Stage
from ..parts.arithmetic import lookup
from ..parts.control import Pipeline
from ..parts.delay import taps
from ..parts.memory import added, scratch_ram
from ..parts.state import State
from ..parts.summary import running_total, summary

# A lookup table of this many inputs counts them in one level of logic.
_COUNTED_AT_ONCE = 4
# The stages beside those of the adder tree.
_FIXED_STAGES = 10


class PairsSorter(Stage):
    """y = sorted(last `window` samples)[index], signed `width` bits. One sample per clock.

    The samples are never moved into order. Each has a rank, which rises when a lower sample comes and falls
    when a lower one leaves. Of two equal samples the older is the lower. The sample whose rank is `index`
    is read from a RAM. With `summed` the output is a `summary`, one clock later.

    Ports: `i`, a stream of samples; `o`, a stream of samples or of `summary`.

    Stages:
        1           the new sample and the one before it
        2           their difference; the new sample goes into the RAM
        3           the new sample minus each older one, whose signs are the comparisons
        4           count the older samples that are lower, in groups; how each older rank changes
        then        an adder tree over the groups, whose last adder is in the next stage
        then        the ranks; which one is `index`; that sample's age; its address; the RAM's word
        last        the output, or two stages for the running sum
    """

    def __init__(
        self, width: int, window: int, index: int, *, summed: bool = False, channels: int = 1
    ) -> None:
        self._window = window
        self._index = index
        self._summed = summed
        groups = -(-(window - 1) // _COUNTED_AT_ONCE)
        self._tree_stages = max((groups - 1).bit_length() - 1, 0)
        gives = summary(width, window) if summed else signed(width)
        latency = _FIXED_STAGES + self._tree_stages + summed
        super().__init__(signed(width), gives, channels=channels, latency=latency)

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        pipe = Pipeline(m, self)
        newest, previous = taps(pipe, self.i.payload, 2, inverted={1})
        pipe.stage()
        # Samples go on arriving while an older window is on its way through the stages.
        past = _Past(pipe, newest, self._window + self.latency)
        (step,) = pipe.stage(newest - previous)
        ranks = self._ranks(pipe, self._compare(pipe, step))

        # If no older sample has the rank, the newest has it, and the age is 0.
        (chosen,) = pipe.stage(Cat(rank == self._index for rank in ranks[1:]))
        (age,) = pipe.stage(_position(chosen))

        if self._summed:
            result, entering, leaving = past.read(pipe, age, 0, self._window)
            total, *held = running_total(pipe, entering, leaving, self._window, result, entering)
            pipe.finish(Cat(*held, total))
        else:
            pipe.finish(*pipe.stage(*past.read(pipe, age)))
        # What the proof by induction reasons about.
        self.state = SimpleNamespace(written=past.written, reading=past.reading)
        return m

    def _compare(self, pipe: Pipeline, step: Value) -> list[Value]:
        """One stage. For each older sample, from age 1 on: is the new one below it?

        x[n] - x[n - k] is x[n - 1] - x[n - k] plus the newest step. So the window is kept as differences,
        and the adder that moves one along is its comparator too: one logic cell a bit does both.
        """
        layout = data.ArrayLayout(step.shape(), self._window - 1)
        differences = State(pipe.m, pipe.turn(), layout.size, "differences")
        before = [Const(0), *layout(differences.now)][: layout.length]
        differences.update(Cat((each + step)[: len(step)] for each in before), pipe.moving)
        pipe.stage()
        return [difference[-1] for difference in layout(differences.latest)]

    def _ranks(self, pipe: Pipeline, below: list[Value]) -> list[Value]:
        """From the new sample's comparisons to the rank of every sample, newest first."""
        size = self._window
        layout = data.ArrayLayout(unsigned((size - 1).bit_length()), size)
        falls = self._lower_one_leaves(pipe, below)
        changes = [
            Cat(rise ^ fall, fall & ~rise).as_signed() for rise, fall in zip(below, falls, strict=True)
        ]
        groups = [Cat(below[at : at + _COUNTED_AT_ONCE]) for at in range(0, size - 1, _COUNTED_AT_ONCE)]
        counts = [_zeros_in(group) for group in groups]
        for level in range(1 + self._tree_stages):
            if level:
                counts = [_total(counts[at : at + 2]) for at in range(0, len(counts), 2)]
            held = pipe.stage(*changes, *counts)
            changes = list(held[: size - 1])
            counts = list(held[size - 1 :])

        # At first all samples are equal, so the newest is the highest.
        at_first = layout.const(range(size - 1, -1, -1)).as_bits()
        ranks = State(pipe.m, pipe.turn(), layout.size, "ranks", at_first)
        older = [rank + change for rank, change in zip(layout(ranks.now), changes, strict=False)]
        following = Signal(layout, name="following_ranks")
        pipe.m.d.comb += [following[age].eq(rank) for age, rank in enumerate([_total(counts), *older])]
        ranks.update(following, pipe.moving)
        pipe.stage()
        return list(layout(ranks.latest))

    def _lower_one_leaves(self, pipe: Pipeline, below: list[Value]) -> list[Value]:
        """For each older sample, from age 1 on: is the sample that leaves lower than it?

        The two were compared when the younger arrived. So the comparisons of each sample travel with it,
        and with each step it drops the one with the sample that leaves.
        """
        lengths = range(self._window - 1, 0, -1)
        layout = data.StructLayout({f"age{age}": length for age, length in enumerate(lengths)})
        comparisons = State(pipe.m, pipe.turn(), layout.size, "comparisons")
        rows = [layout(comparisons.now)[name] for name in layout.members]
        comparisons.update(Cat(*below, *(row[:-1] for row in rows)), pipe.moving)
        return [~row[-1] for row in rows]


class _Past:
    """Each channel's last `length` samples or more, in a RAM that is written in one stage and read later."""

    def __init__(self, pipe: Pipeline, sample: Value, length: int) -> None:
        m = pipe.m
        self._bits = (length - 1).bit_length()
        self.written = Signal(self._bits, name="written")
        # The same count in the stage that reads. Its top bit stays set once the RAM is full.
        self.reading = Signal(self._bits + 1, name="reading")
        self._ram = added(m, "past", scratch_ram(sample.shape(), pipe.channels << self._bits))
        write = self._ram.write_port()
        address = Cat(self.written, pipe.turn().channel)
        m.d.comb += [write.addr.eq(address), write.data.eq(sample), write.en.eq(pipe.moving)]
        with m.If(pipe.turn().round_ends):
            m.d.sync += self.written.eq(self.written + 1)

    def read(self, pipe: Pipeline, *ages: Value | int) -> list[Value]:
        """Two stages. The samples of these ages; before the first sample, all are the first."""
        m = pipe.m
        with m.If(pipe.turn().round_ends):
            m.d.sync += self.reading.eq((self.reading + 1) | (self.reading[-1] << self._bits))
        channel, *places = pipe.stage(pipe.turn().channel, *(self.reading - age for age in ages))
        samples = []
        for place in places:
            read = self._ram.read_port()
            address = Cat(Mux(place < 0, 0, place)[: self._bits], channel)
            m.d.comb += [read.addr.eq(address), read.en.eq(pipe.moving)]
            samples.append(read.data)
        pipe.stage()
        pipe.load_only_samples()
        return samples


def _zeros_in(bits: Value) -> Value:
    return lookup((len(bits) - pattern.bit_count() for pattern in range(1 << len(bits))), bits)


def _position(one_hot: Value) -> Value:
    """The place of the bit that is set, counted from 1, or 0 if none is."""
    return Cat(
        Cat(flag for place, flag in enumerate(one_hot, 1) if (place >> bit) & 1).any()
        for bit in range(len(one_hot).bit_length())
    )


def _total(values: list[Value]) -> Value:
    return functools.reduce(operator.add, values) if values else Const(0)
