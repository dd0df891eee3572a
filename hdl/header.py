"""The comment at the top of an exported file: what it is, every setting, and how to make it again."""

import shlex
from collections.abc import Iterator, Sequence
from typing import Any

from ecgate.model import Filter
from ecgate.model.chain import Chain, Series
from ecgate.model.host.cache import versions
from ecgate.model.parameters import CHAIN_WIDE, format_value

from .axi.adjustable import AdjustableCore
from .axi.stream import lane_bits
from .core import Core

_CHANNELS = "{} channels take turns, channel 0 first. m_axis_tid names each, and m_axis_tlast marks the last."


def one_line(text: str) -> str:
    """A user's text with escapes for whatever is not printable, so that it cannot leave its line."""
    return "".join(each if each.isprintable() else ascii(each)[1:-1] for each in text)


def command(filter: Filter, name: str, options: Sequence[str] = ()) -> str:
    """The command that writes this Verilog."""
    words = ["ecgate", "verilog", *(word for spec in filter.specs for word in ("-f", spec))]
    words += ["--fs", format_value(filter.fs), "--unit", filter.unit, "--lsb", format_value(filter.lsb)]
    return shlex.join([*words, *options, "--name", name, "-o", f"{name}.v"])


def _shown(value: Any) -> str:
    return f"{value:.6g}" if isinstance(value, float) else format_value(value)


def _settings(filter: Filter, indent: str = "  ") -> Iterator[str]:
    """Each stage with its settings; a preset's stages are below it."""
    if not isinstance(filter, Chain):
        yield f"{indent}{filter.name}"
        for key, (parameter, _) in filter.parameters().items():
            value = filter.value_of(key)
            if value in (None, "auto") and key in filter.worked_out:
                text = _shown(filter.worked_out[key])
            else:
                text = "not set" if value is None else format_value(value)
            if key not in CHAIN_WIDE:
                yield f"{indent}  {f'{key} = {text}':<22} {parameter.doc}"
    for stage in filter.stages if isinstance(filter, Series) else ():
        yield from _settings(stage, indent + "  " * (not isinstance(filter, Chain)))


def _registers(core: AdjustableCore) -> Iterator[str]:
    yield from (
        "",
        "Registers on s_axi, of 32 bits. A write holds from the next sample that begins to enter:",
    )
    for address, name, reset, codes, meaning in core.map.rows():
        yield f"  {address} {name:<20} {meaning} ({codes}; {reset} after reset)"


def header(core: Core, name: str, options: Sequence[str] = ()) -> str:
    filter = core.filter
    lane = lane_bits(core.filter.width)
    lines = [
        f"{filter.label}, for {filter.fs:g} Hz. Made by {versions('ecgate')[0]} with:",
        f"  {command(filter, name, options)}",
        "",
        f"Samples: signed {filter.width} bits, low in a {lane}-bit lane. Outputs are sign-extended.",
        f"One step is {format_value(filter.lsb)} {filter.unit}.",
        *["s_axis_tdata: the signal in the low lane, the reference in the high."] * (filter.inputs == 2),
        *[_CHANNELS.format(core.channels)] * (core.channels > 1),
        *(f"It assumes {line}." for line in filter.assumptions),
        f"Delay {core.delay} samples, latency {core.latency} clocks.",
        f"Clocks per sample: {core.cycles_per_sample}{', for each channel' * (core.channels > 1)}.",
        "rst is synchronous and active high. While it is high, s_axis_tready and m_axis_tvalid are low.",
        "",
        f"Settings, with width = {filter.width} and channels = {filter.channels}:",
        *_settings(filter),
        *(_registers(core) if isinstance(core, AdjustableCore) else ()),
    ]
    return "".join(f"// {one_line(line)}".rstrip() + "\n" for line in lines) + "\n"
