import doctest
import inspect
from dataclasses import dataclass

import pytest

from ecgate.scripts.reports.reference import COMMAND, PublicName, omissions, public_names, reference_page
from support import ROOT

PUBLIC = {f"{public.module}.{public.name}": public for public in public_names()}
WITH_EXAMPLES = [name for name, public in PUBLIC.items() if ">>>" in public.doc]
MAIN = [
    "clean",
    "beats",
    "read",
    "write",
    "model.parse_filter",
    "hdl.make_core",
    "hdl.to_verilog",
    "sim.compare",
]


def test_the_page_is_current():
    is_current = (ROOT / "docs/api.md").read_text(encoding="utf-8") == reference_page()
    assert is_current, f"docs/api.md is stale; run {COMMAND}"


def test_every_public_name_is_described_in_full():
    assert "ecgate.model.recordings.Channel" in PUBLIC
    assert not {name: omissions(public) for name, public in PUBLIC.items() if omissions(public)}


def test_the_main_names_have_examples():
    assert not [name for name in MAIN if f"ecgate.{name}" not in WITH_EXAMPLES]


@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_an_example_prints_what_it_shows(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    public = PUBLIC[name]
    # An example may use the names of its own module, as doctest allows.
    known = vars(inspect.getmodule(public.value)).copy() if callable(public.value) else {}
    example = doctest.DocTestParser().get_doctest(public.doc, known, name, None, 0)
    assert doctest.DocTestRunner(verbose=False).run(example).failed == 0


def scaled(signal, gain=1) -> list: ...


@dataclass
class Span:
    seconds: float


@pytest.mark.parametrize(
    ("value", "doc", "faults"),
    [
        (scaled, "", ["it has no docstring"]),
        (scaled, "By `gain`.\n\nArgs:\n    signal: mV.", ["`gain` is not described", "it has no Returns"]),
        (
            scaled,
            "A.\n\nArgs:\n    signal: B.\n    gain: C.\n    fs: D.\n\nReturns:\n    E.",
            ["`fs` is no argument"],
        ),
        (Span, "A span.", ["`seconds` is not described"]),
        (Span, "A span.\n\nAttributes:\n    seconds: Its\n        length.", []),
    ],
)
def test_what_a_docstring_leaves_out_is_noticed(value, doc, faults):
    assert omissions(PublicName("here", value.__name__, value, doc)) == faults
