"""A pytest plugin that writes down how long each passing test took."""

import json
from pathlib import Path

FILE = "seconds.json"
_seconds = {}


def pytest_runtest_logreport(report):
    if report.when == "call" and report.passed:
        _seconds[report.nodeid] = report.duration


def pytest_terminal_summary():
    Path(FILE).write_text(json.dumps(_seconds))
