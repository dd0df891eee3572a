import gc

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")
# Amaranth makes millions of small objects, and a third of its time would go to collecting garbage.
gc.set_threshold(100_000, 20, 20)


def pytest_addoption(parser):
    parser.addoption("--fail-on-skip", action="store_true", help="count a skipped test as a failure")
    parser.addoption("--slow", action="store_true", help="also run the slow tests, as CI does")
    parser.addoption("--full", action="store_true", help="also run the slow tests and the long sweeps")


def pytest_configure(config):
    config.addinivalue_line("markers", "slow: run only with --slow or --full")
    config.addinivalue_line("markers", "full: a long sweep, run only with --full")


def pytest_collection_modifyitems(config, items):
    if config.getoption("--full"):
        return
    left_out = {"full"} if config.getoption("--slow") else {"full", "slow"}
    wanted = {item: not left_out & {mark.name for mark in item.iter_markers()} for item in items}
    config.hook.pytest_deselected(items=[item for item in items if not wanted[item]])
    items[:] = [item for item in items if wanted[item]]


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    if report.skipped and item.config.getoption("--fail-on-skip"):
        report.outcome, report.longrepr = "failed", f"skipped: {report.longrepr[2]}"
    return report


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs a command in a scratch folder."""
    from ecgate.scripts.cli import run
    from support import Outcome

    monkeypatch.chdir(tmp_path)

    def invoke(*arguments):
        status = run([str(argument) for argument in arguments])
        return Outcome(status, *capsys.readouterr())

    return invoke
