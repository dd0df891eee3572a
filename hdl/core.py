"""Stream components that state their own timing."""

from collections.abc import Mapping, Sequence
from typing import Any, TypedDict

from amaranth import Module, signed
from amaranth.build import Platform
from amaranth.hdl import ShapeLike
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from ecgate.model import Filter


class Timing(TypedDict):
    """The `Stage` keywords that a plan of steps works out."""

    latency: int
    cycles: int


class Stage(wiring.Component):
    """Gives one output on `o` for each input on `i`, under any back-pressure.

    `latency` is the clocks from taking an input to the taking of its output by a ready sink.
    `cycles_per_sample` is the clocks between inputs when nothing stalls. Both are per word of the stream, on
    which the `channels` take turns, channel 0 first after reset.
    """

    i: stream.Interface
    o: stream.Interface

    def __init__(
        self,
        takes: ShapeLike,
        gives: ShapeLike,
        *,
        latency: int,
        cycles: int = 1,
        channels: int = 1,
        ports: Mapping[str, wiring.Member] | None = None,
    ) -> None:
        self._latency, self._cycles, self._channels = latency, cycles, channels
        # A stage is often made only to read its timing; Amaranth need not warn that it went unused.
        self._MustUse__used = True
        streams = {"i": In(stream.Signature(takes)), "o": Out(stream.Signature(gives))}
        super().__init__(streams | dict(ports or {}))

    @property
    def latency(self) -> int:
        return self._latency

    @property
    def cycles_per_sample(self) -> int:
        return self._cycles

    @property
    def channels(self) -> int:
        return self._channels

    @property
    def side_ports(self) -> dict[str, wiring.Member]:
        """The members beside the two streams."""
        return {name: member for name, member in self.signature.members.items() if name not in ("i", "o")}


def pair(width: int) -> data.StructLayout:
    """The input of a two-input filter."""
    return data.StructLayout({"signal": signed(width), "reference": signed(width)})


def channel_choice(channels: int) -> dict[str, wiring.Member]:
    """The side port that says which channel a core's side outputs show, if there is a choice."""
    return {"shown_channel": In(range(channels))} if channels > 1 else {}


class Core(Stage):
    """The hardware of one filter: signed samples (or a `pair`) in on stream `i`, signed samples out on `o`.

    `latency` is the clocks from taking an input to a ready sink taking its output, and `cycles_per_sample`
    the clocks between inputs when nothing stalls.

    Args:
        filter: The settings, which give the width in bits and the number of channels.
        **timing: `latency` in clocks, `cycles` per sample (1 if left out), and any further `ports`.
    """

    def __init__(self, filter: Filter, **timing: Any) -> None:
        self.filter: Any = filter
        sample = signed(filter.width)
        takes = sample if filter.inputs == 1 else pair(filter.width)
        super().__init__(takes, sample, channels=filter.channels, **timing)

    @property
    def delay(self) -> int:
        """Output `k` is the estimate for input `k - delay`."""
        return self.filter.delay


class SeriesCore(Core):
    """A core that is stages in a row. Latencies add up, and the slowest stage sets the rate.

    Side ports keep their names; if several stages have some, port `p` of stage `n` is `stage<n>_p`.
    `numbers` gives each stage's `n`, where that is not its place.
    """

    def __init__(self, filter: Filter, stages: list[Stage], numbers: Sequence[int] = ()) -> None:
        prefix = "stage{}_" if sum(bool(stage.side_ports) for stage in stages) > 1 else ""
        self._stages, self._prefixes = stages, [prefix.format(at) for at in numbers or range(len(stages))]
        super().__init__(
            filter,
            latency=sum(stage.latency for stage in stages),
            cycles=max(stage.cycles_per_sample for stage in stages),
            ports={
                self._prefixes[at] + name: member
                for at, stage in enumerate(stages)
                for name, member in stage.side_ports.items()
            },
        )

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        source = wiring.flipped(self.i)
        for at, stage in enumerate(self._stages):
            m.submodules[f"stage{at}"] = stage
            wiring.connect(m, source, stage.i)
            forward_ports(m, stage, self, self._prefixes[at])
            source = stage.o
        wiring.connect(m, source, wiring.flipped(self.o))
        return m


def repair_ports(stage: Stage) -> dict[str, wiring.Member]:
    """The side port with the flags of a repair, if there is one. In a series its name may have a prefix."""
    return {name: member for name, member in stage.side_ports.items() if name.endswith("repaired")}


def forward_ports(m: Module, inner: Stage, outer: wiring.Component, prefix: str = "") -> None:
    """Wire the side ports of `inner` to those of `outer`."""
    for name, member in inner.side_ports.items():
        inside, outside = getattr(inner, name), getattr(outer, prefix + name)
        m.d.comb += inside.eq(outside) if member.flow == In else outside.eq(inside)
