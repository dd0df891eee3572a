"""The API reference, written from the docstrings of the names in each `__all__`.

Write it again with `python -m ecgate.scripts.reports.reference docs/api.md`.
"""

import ast
import dataclasses
import functools
import importlib
import inspect
import itertools
import re
import sys
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from ecgate.model import Filter
from ecgate.model.host.files import write_text
from ecgate.model.parameters import Parameters, format_value

from .generated import markdown_table

COMMAND = "python -m ecgate.scripts.reports.reference docs/api.md"
_LAYERS = ("model", "hdl", "sim", "boards", "scripts")
# The sections of a docstring that are lists of `name: meaning`, each with the head of its table.
_LISTS = {"Args": "argument", "Attributes": "attribute", "Raises": "raises"}
_HEADING = re.compile(rf"^({'|'.join(_LISTS)}|Returns|Example):\n", re.MULTILINE)
_OPENING = f"""# API reference

Written from the docstrings by `{COMMAND}`; change those, not this page.
Bad input raises `EcgateError`. The [glossary](glossary.md) explains words such as code and golden model.

A filter's settings are keywords of its class, and keys of its text form:
`Median(window=5)` is `median:window=5`. Every filter also has all that
[`Filter`](#filter) has."""


class PublicName(NamedTuple):
    module: str
    name: str
    value: Any
    doc: str


def public_names() -> list[PublicName]:
    """Each public object once, under the first module that offers it."""
    found: dict[tuple[str, int], PublicName] = {}
    for module in map(importlib.import_module, _offering_modules()):
        for name in module.__all__:
            value = getattr(module, name)
            if (name, id(value)) not in found:
                found[name, id(value)] = PublicName(module.__name__, name, value, _own_doc(name, value))
    return list(found.values())


def omissions(public: PublicName) -> list[str]:
    """What the docstring of a public name leaves out, or describes though it does not exist."""
    if not public.doc:
        return ["it has no docstring"]
    if not callable(public.value):
        return []
    sections = _sections(public.doc)
    arguments = {name.lstrip("*") for name, _ in _entries(sections.get("Args", ""))}
    attributes = {name for name, _ in _entries(sections.get("Attributes", ""))}
    described = arguments | attributes | set(_settings(public.value))
    taken = _arguments(public.value)
    faults = [f"`{name}` is not described" for name in taken if name not in described]
    faults += [f"`{name}` is no argument" for name in sorted(arguments - set(taken))]
    if _has_result(public.value) and "Returns" not in sections:
        faults.append("it has no Returns")
    return faults


def reference_page() -> str:
    """The text of docs/api.md."""
    contents, bodies = [], []
    for module, group in itertools.groupby(public_names(), lambda public: public.module):
        names = list(group)
        contents.append((f"`{module}`", ", ".join(f"`{public.name}`" for public in names)))
        bodies.append(f"## {module}")
        for public in names:
            bodies += _described(public)
    return "\n\n".join([_OPENING, markdown_table(["module", "names"], contents), *bodies]) + "\n"


@functools.cache
def _sources() -> dict[str, str]:
    """The text of every module, by its import name."""
    sources = {}
    for layer in _LAYERS:
        folder = Path(importlib.import_module(f"ecgate.{layer}").__path__[0])
        for path in sorted(folder.rglob("*.py")):
            parts = ["ecgate", layer, *path.relative_to(folder).with_suffix("").parts]
            module = ".".join(parts).removesuffix(".__init__").removesuffix(".scripts.api")
            sources[module] = path.read_text(encoding="utf-8")
    return sources


def _offering_modules() -> list[str]:
    """The modules that have an `__all__`, the outermost first."""
    modules = [name for name, text in _sources().items() if re.search(r"^__all__\b", text, re.MULTILINE)]
    return sorted(modules, key=lambda name: name.count("."))


def _own_doc(name: str, value: Any) -> str:
    if not callable(value):
        return _constant_doc(name)
    doc = value.__doc__ or ""
    # A dataclass without a docstring is given its signature as one.
    return "" if doc.startswith(f"{name}(") else inspect.cleandoc(doc)


def _constant_doc(name: str) -> str:
    """A constant's docstring is the string below its assignment, which Python does not keep."""
    assignment = re.compile(rf"^{name}\b ?[:=]", re.MULTILINE)
    for text in filter(assignment.search, _sources().values()):
        for statement, following in itertools.pairwise(ast.parse(text).body):
            match following:
                case ast.Expr(ast.Constant(str(doc))) if assignment.match(ast.unparse(statement)):
                    return inspect.cleandoc(doc)
    return ""


def _sections(doc: str) -> dict[str, str]:
    """A Google-style docstring by its headings. The opening text has the heading ""."""
    opening, *rest = _HEADING.split(doc)
    bodies = [textwrap.dedent(body).strip() for body in rest[1::2]]
    return {"": opening.strip(), **dict(zip(rest[::2], bodies, strict=True))}


def _entries(section: str) -> Iterator[tuple[str, str]]:
    for entry in filter(None, re.split(r"\n(?=\S)", section)):
        name, _, meaning = entry.partition(":")
        yield name, " ".join(meaning.split())


def _arguments(value: Any) -> dict[str, inspect.Parameter]:
    """What a caller passes. An exception that only takes its message has no signature."""
    if inspect.isclass(value) and not inspect.isfunction(value.__init__) and issubclass(value, Exception):
        return {}
    parameters = inspect.signature(value).parameters
    return {name: parameter for name, parameter in parameters.items() if name != "self"}


def _has_result(value: Any) -> bool:
    return not inspect.isclass(value) and inspect.signature(value).return_annotation not in (None, "None")


def _settings(value: Any) -> dict[str, dataclasses.Field[Any]]:
    """The fields that `param` describes."""
    if not (inspect.isclass(value) and issubclass(value, Parameters)):
        return {}
    return {field.name: field for field in dataclasses.fields(value) if "parameter" in field.metadata}


def _call(name: str, value: Any) -> str:
    """A call with its defaults and without types. A default that is no plain value is shown as `...`."""
    shown = []
    for argument in _arguments(value).values():
        default = argument.default
        is_plain = default is argument.empty or isinstance(default, int | float | str | tuple | None)
        shown.append(argument.replace(annotation=argument.empty, default=default if is_plain else ...))
    return f"{name}{inspect.Signature(shown)}".replace("=Ellipsis", "=...")


def _described(public: PublicName) -> Iterator[str]:
    value = public.value
    yield f"### {public.name}"
    settings = _settings(value)
    if settings and hasattr(value, "name"):
        yield f"`{public.module}.{public.name}`, written `{value.name}`"
    elif callable(value) and not settings and _arguments(value):
        yield f"`{_call(f'{public.module}.{public.name}', value)}`"
    else:
        yield f"`{public.module}.{public.name}`"
    yield from _markdown(public.doc)
    if value is not Filter and settings and issubclass(value, Filter):
        shared = _settings(Filter)
        settings = {name: field for name, field in settings.items() if field is not shared.get(name)}
    if settings:
        yield _table(["setting", "default", "values", "meaning"], list(map(_setting_row, settings.values())))
    # The methods of one filter or front end only fill in those of its base.
    if inspect.isclass(value) and not (issubclass(value, Parameters) and hasattr(value, "name")):
        yield from _members(value)


def _setting_row(field: dataclasses.Field[Any]) -> tuple[str, ...]:
    parameter = field.metadata["parameter"]
    default = "worked out" if field.default is None else format_value(field.default)
    return f"`{field.name}`", default, parameter.allowed, parameter.doc


def _members(kind: type) -> Iterator[str]:
    """The class's own methods and properties that have a docstring, as the items of a list."""
    for name, member in vars(kind).items():
        is_property = isinstance(member, property | functools.cached_property)
        if name.startswith("_") or not (is_property or inspect.isroutine(member)) or not member.__doc__:
            continue
        title = name if is_property else _call(name, getattr(kind, name))
        text = "\n\n".join(_markdown(inspect.cleandoc(member.__doc__)))
        yield f"- `{title}`: {textwrap.indent(text, '  ').lstrip()}"


def _markdown(doc: str) -> Iterator[str]:
    for heading, body in _sections(doc).items():
        if heading in _LISTS:
            rows = [(f"`{name}`", meaning) for name, meaning in _entries(body)]
            yield _table([_LISTS[heading], "meaning"], rows)
        elif heading == "Example":
            yield f"```pycon\n{body}\n```"
        else:
            yield f"**{heading}:** {body}" if heading else body


def _table(head: list[str], rows: list[Any]) -> str:
    return markdown_table(head, [[cell.replace("|", r"\|") for cell in row] for row in rows])


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(f"error: name the page to write: {COMMAND}")
    write_text(Path(sys.argv[1]), reference_page())
    for each in public_names():
        for fault in omissions(each):
            print(f"warning: {each.module}.{each.name}: {fault}", file=sys.stderr)
