"""Frozen parameter objects that check themselves, and their text form `name:key=value,key=value`."""

from __future__ import annotations

import dataclasses
import difflib
import functools
import math
import numbers
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, NoReturn, Self, TypeVar

from .errors import EcgateError

# Settings that hold for a whole chain, whichever stage they are written in.
CHAIN_WIDE = ("width", "channels")
_SWITCH = {"on": True, "true": True, "yes": True, "1": True}
_SWITCH |= {"off": False, "false": False, "no": False, "0": False}


@dataclass(frozen=True)
class Parameter:
    """What one setting means and which values it takes: a `kind` in `low`..`high`, or one of `words`."""

    doc: str
    kind: type | None = None
    low: float = -math.inf
    high: float = math.inf
    words: tuple[str, ...] = ()
    odd: bool = False
    # False for what describes the signal rather than the filter; those stay out of the text form.
    in_spec: bool = True

    @property
    def allowed(self) -> str:
        """The accepted values, in words."""
        span = ""
        if math.isfinite(self.low):
            span = f" from {self.low:g} " + (f"to {self.high:g}" if math.isfinite(self.high) else "up")
        kinds: dict[type | None, list[str]] = {
            None: [],
            int: [("an odd number" if self.odd else "a whole number") + span],
            float: ["a number" + span],
            tuple: ["numbers joined by /"],
            bool: ["on", "off"],
            str: ["text"],
        }
        *first, last = kinds[self.kind] + list(self.words)
        return f"{', '.join(first)} or {last}" if first else last

    def convert(self, value: Any) -> Any:
        """`value` (text or a Python value) in its canonical type. Raises ValueError if it is not allowed."""
        if isinstance(value, str) and value.lower() in self.words:
            return value.lower()
        if self.kind is str:
            return str(value)
        if self.kind is bool and str(value).lower() in _SWITCH:
            return _SWITCH[str(value).lower()]
        if self.kind is tuple:
            items = re.split(r"[\s,;/]+", value.strip("[]() ")) if isinstance(value, str) else value
            return tuple(self._number(item) for item in items)
        if self.kind is float:
            return self._number(value)
        if self.kind is int:
            number = self._number(value)
            if number.is_integer() and (number % 2 or not self.odd):
                return int(number)
        raise ValueError(value)

    def _number(self, value: Any) -> float:
        if isinstance(value, bool) or not isinstance(value, (float, int, str, numbers.Real)):
            raise ValueError(value)
        if isinstance(value, str) and "/" in value:
            top, _, bottom = value.partition("/")
            value = float(top) / float(bottom)
        number = float(value)
        if not (math.isfinite(number) and self.low <= number <= self.high):
            raise ValueError(value)
        return number


def param(default: Any, doc: str, kind: type | None = None, *limits: float, **rules: Any) -> Any:
    """A dataclass field described by a `Parameter`. A default of None means "worked out from the rest"."""
    parameter = Parameter(doc, kind, *limits, **rules)  # type: ignore[arg-type]
    return dataclasses.field(default=default, metadata={"parameter": parameter})


def format_value(value: Any) -> str:
    """A parameter's value as `Parameter.convert` reads it back."""
    if isinstance(value, bool):
        return "on" if value else "off"
    if isinstance(value, tuple):
        return "/".join(map(format_value, value))
    return repr(value).removesuffix(".0") if isinstance(value, float) else str(value)


def suggestion(word: str, known: Iterable[str]) -> str:
    """The remedy for an unknown name: the nearest known one, and the full list."""
    known = list(known)
    near = difflib.get_close_matches(word, known, 1)
    return (f"did you mean {near[0]!r}? The choices are " if near else "choose from ") + ", ".join(known)


@dataclass(frozen=True, kw_only=True)
class Parameters:
    """Base of filters and noises. A field named `lambda_` is written `lambda` in text."""

    name: ClassVar[str]

    def __post_init__(self) -> None:
        for key, field in self._fields().items():
            value, parameter = getattr(self, field.name), field.metadata["parameter"]
            if value is None and field.default is None:
                continue
            try:
                object.__setattr__(self, field.name, parameter.convert(value))
            except (ValueError, TypeError, ArithmeticError):
                self.refuse(f"{key}={value} is not allowed; give {parameter.allowed}")
        self.check()

    def check(self) -> None:
        """Refuse combinations of values that are each allowed alone."""

    def refuse(self, reason: str) -> NoReturn:
        raise EcgateError(f"{self.name}: {reason}") from None

    @classmethod
    @functools.cache
    def _fields(cls) -> dict[str, dataclasses.Field[Any]]:
        return {f.name.rstrip("_"): f for f in dataclasses.fields(cls) if "parameter" in f.metadata}

    @classmethod
    def parameters(cls) -> dict[str, tuple[Parameter, Any]]:
        """Each key of the text form with its description and default, the class's own keys first."""
        found = {key: (f.metadata["parameter"], f.default) for key, f in cls._fields().items()}
        keys = sorted((key for key in found if found[key][0].in_spec), key=lambda key: key in CHAIN_WIDE)
        return {key: found[key] for key in keys}

    @classmethod
    def from_text(cls, settings: Mapping[str, str], **context: Any) -> Self:
        """Build from the text form's settings; they win over `context`."""
        for key in settings:
            if key not in cls.parameters():
                raise EcgateError(f"{cls.name} has no parameter {key!r}; {suggestion(key, cls.parameters())}")
        return cls(**context | {cls._fields()[key].name: value for key, value in settings.items()})

    @classmethod
    def range_of(cls, key: str) -> tuple[float, float]:
        return cls.parameters()[key][0].low, cls.parameters()[key][0].high

    def value_of(self, key: str) -> Any:
        """The value of a key of the text form."""
        return getattr(self, self._fields()[key].name)

    @property
    def spec(self) -> str:
        """The text form, with the settings that differ from their defaults."""
        values = {key: self.value_of(key) for key in self.parameters()}
        changed = [f"{k}={format_value(v)}" for k, v in values.items() if v != self.parameters()[k][1]]
        return f"{self.name}:{','.join(changed)}" if changed else self.name


_Known = TypeVar("_Known")


def split_spec(text: str, known: Mapping[str, _Known], what: str) -> tuple[_Known, dict[str, str]]:
    """Look up the name of `name:key=value,...` in `known`, and return it with the settings."""
    name, _, rest = (part.strip() for part in text.partition(":"))
    if name.lower() not in known:
        raise EcgateError(f"unknown {what} {name!r}; {suggestion(name, known)}")
    settings: dict[str, str] = {}
    # A comma starts a new setting only before `key=`, so lists and paths may hold commas.
    for item in re.split(r",(?=\s*\w+\s*=)", rest.rstrip(",")) if rest else []:
        key, equals, value = (part.strip() for part in item.partition("="))
        if not (key and equals and value):
            raise EcgateError(f"cannot read {item!r} in {text!r}; write {name}:key=value,key=value")
        if key.lower() in settings:
            raise EcgateError(f"{name}: {key} is given twice; keep one")
        settings[key.lower()] = value
    return known[name.lower()], settings
