"""The golden model of a core with registers."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from .chain import joined, leaves
from .errors import EcgateError
from .filter import Filter, Step
from .live import Setting
from .parameters import suggestion
from .parts.fixed import Array, limits
from .parts.window import delayed
from .processor import Processor, for_all_channels

BYPASS = Setting("bypass", "1 gives the input, as late as the filter's output; the filter runs on", 0, 0, 1)


def named_stages(filter: Filter) -> Iterator[tuple[str, Filter]]:
    """Each stage with the start of its registers' names: `despike`, and for a second one `despike2`."""
    seen = Counter[str]()
    for stage in leaves(filter):
        seen[stage.name] += 1
        yield f"{stage.name}{seen[stage.name] if seen[stage.name] > 1 else ''}", stage


def live_settings(filter: Filter) -> dict[str, Setting]:
    """What a CPU can set, by the names of the registers."""
    found = [
        replace(setting, name=f"{prefix}_{setting.name}")
        for prefix, stage in named_stages(filter)
        for setting in stage.live_settings
    ]
    return {setting.name: setting for setting in (BYPASS, *found)}


class AdjustableModel(Processor):
    """The golden model, with settings that may change between two calls of `process`.

    Args:
        filter: The filter, whose settings are those after reset.

    Attributes:
        settings: The description of each live setting, by its register's name.
        saturations: Outputs at either end of the range so far, as the register of that name counts them.

    Example:
        >>> from ecgate.model import AdjustableModel, Median
        >>> running = AdjustableModel(Median(window=3))
        >>> running.process([0, 9, 0, 0]).tolist()
        [0, 0, 0, 0]
        >>> running.set("bypass", 1)
        >>> running.process([0, 9, 0, 0]).tolist()
        [0, 0, 9, 0]
    """

    def __init__(self, filter: Filter) -> None:
        super().__init__(filter, self._run, "golden model", batch=max(filter.batch // filter.channels, 1))
        self.settings = live_settings(filter)
        self._restart()

    def set(self, name: str, value: float) -> None:
        """Change a setting to a value in its own unit, from the next sample on."""
        self.write(name, self._setting(name).encode(value))

    def write(self, name: str, code: int) -> None:
        """Change a setting to a register's `code`, from the next sample on."""
        setting = self._setting(name)
        if code != int(code) or not setting.low <= code <= setting.high:
            raise EcgateError(
                f"{name} cannot hold {code}; give a whole code from {setting.low} to {setting.high}"
            )
        holder, key = self._places[name]
        holder[key] = int(code)

    @property
    def codes(self) -> dict[str, int]:
        """What each setting's register holds now."""
        return {name: holder[key] for name, (holder, key) in self._places.items()}

    def _setting(self, name: str) -> Setting:
        if name not in self.settings:
            raise EcgateError(
                f"{self.filter.label} has no live setting {name!r}; {suggestion(name, self.settings)}"
            )
        return self.settings[name]

    def restart(self) -> None:
        """Forget every sample so far, and keep the settings."""
        codes = self.codes
        super().restart()
        for name, code in codes.items():
            self.write(name, code)

    def _restart(self) -> None:
        self._places, stages = {BYPASS.name: ({BYPASS.name: BYPASS.reset}, BYPASS.name)}, []
        for prefix, stage in named_stages(self.filter):
            stages.append((stage, codes := {setting.name: setting.reset for setting in stage.live_settings}))
            self._places |= {f"{prefix}_{key}": (codes, key) for key in codes}
        makers: list[Callable[[], Step]] = [partial(stage.live_step, codes) for stage, codes in stages]
        self._running = for_all_channels(self.filter, lambda: joined(self.filter, makers))
        self._wait = delayed(self.filter.delay)
        self.saturations = 0

    def _run(self, chunk: Array) -> Array:
        filter = self.filter
        output = self._running(chunk)
        late = self._wait(chunk[..., 0] if filter.inputs == 2 else chunk)
        if self.codes[BYPASS.name]:
            output = np.column_stack([late, np.zeros(len(late), np.int64)]) if filter.repairs else late
        samples = output[:, : filter.channels] if filter.repairs else output
        self.saturations += int(np.isin(samples, limits(filter.width)).sum())
        return output
