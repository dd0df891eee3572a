"""Where each register is. The hardware, the C header and the tables are all made from this."""

from collections.abc import Iterator
from dataclasses import dataclass

from ecgate.model import Filter, Lms
from ecgate.model.adaptive.lms_loops import WHOLE_BITS
from ecgate.model.adjustable import live_settings, named_stages
from ecgate.model.live import Setting

from .lite import WORD_BITS, WORD_BYTES

_STATUS = {
    "samples": "samples given out on each channel since reset; it wraps",
    "saturations": "outputs at either end of the range, on all channels; it wraps",
    "pending": "1 while a write waits for the samples in the core to leave",
    "changed_at": "the first sample, counted from 0, for which the latest write held",
}
# Room is left for more status, and the whole takes at least a page of a CPU's address space.
_FIRST_SETTING, _LEAST_ADDRESS_BITS = 0x20, 12


@dataclass(frozen=True)
class Register:
    """A word at a byte address. One without a `setting` can only be read."""

    name: str
    address: int
    doc: str
    setting: Setting | None = None


@dataclass(frozen=True)
class WeightTable:
    """The weights of an LMS stage: signed words, which can only be read. Each channel has `stride` words."""

    name: str
    address: int
    lms: Lms

    @property
    def stride(self) -> int:
        return 1 << (self.lms.taps - 1).bit_length()

    @property
    def size(self) -> int:
        """In bytes, and a power of two."""
        return WORD_BYTES * self.stride << (self.lms.channels - 1).bit_length()

    @property
    def fraction_bits(self) -> int:
        return min(self.lms.formats.fraction, WORD_BITS - WHOLE_BITS)

    @property
    def doc(self) -> str:
        place = "4 tap" if self.lms.channels == 1 else f"4 ({self.stride} channel + tap)"
        return f"{self.lms.taps} weights with {self.fraction_bits} fraction bits, each {place} bytes on"


class RegisterMap:
    """The addresses on the AXI4-Lite port of a core with live settings.

    Args:
        filter: The filter, whose settings are the values after reset.

    Attributes:
        registers: Each register by name, with its `address` in bytes.
        weights: The table of each `lms` stage's weights, by name.
        address_bits: The width of the port's addresses.
    """

    def __init__(self, filter: Filter) -> None:
        status = [Register(name, WORD_BYTES * at, doc) for at, (name, doc) in enumerate(_STATUS.items())]
        settings = [
            Register(name, _FIRST_SETTING + WORD_BYTES * at, setting.doc, setting)
            for at, (name, setting) in enumerate(live_settings(filter).items())
        ]
        self.registers = {register.name: register for register in (*status, *settings)}
        self.weights: dict[str, WeightTable] = {}
        end = settings[-1].address + WORD_BYTES
        for prefix, stage in named_stages(filter):
            if isinstance(stage, Lms):
                size = WeightTable("", 0, stage).size
                table = WeightTable(f"{prefix}_weights", -(-end // size) * size, stage)
                self.weights[table.name], end = table, table.address + size
        self.address_bits = max((end - 1).bit_length(), _LEAST_ADDRESS_BITS)

    def rows(self) -> Iterator[tuple[str, str, str, str, str]]:
        """For a table: the address, the name, the code after reset, the codes allowed, and the meaning."""
        entries: list[Register | WeightTable] = [*self.registers.values(), *self.weights.values()]
        for each in entries:
            reset, codes, meaning = "0", "read only", each.doc
            if isinstance(each, Register) and (setting := each.setting):
                reset, codes = str(setting.reset), f"{setting.low} to {setting.high}"
                if (setting.scale, setting.offset) != (1, 0):
                    meaning += f"; {setting.span}; code = round({formula(setting, 'value')})"
            yield f"0x{each.address:03x}", each.name, reset, codes, meaning


def formula(setting: Setting, value: str) -> str:
    """A setting's code before rounding, as text that is C too."""
    term = f"{abs(float(setting.scale))!r} * {f'log2({value})' if setting.log else value}"
    if setting.offset == 0 and setting.scale > 0:
        return term
    return f"{float(setting.offset)!r} {'+' if setting.scale > 0 else '-'} {term}"
