"""A copy of the project in which a fault can be planted, and its tests."""

import functools
import json
import os
import resource
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import coverage

from support import DATA, ROOT

from . import timing

FOLDERS = ("model", "hdl", "sim", "boards", "scripts")
# A mutant hangs if its tests take this many times as long as without it, after time to compile.
_PATIENCE = 4
_COMPILING_SECONDS = 120
# An endless loop may also fill the memory.
_MOST_BYTES = 6 << 30


class Checkout:
    def __init__(self, folder):
        self.root = folder / "project"
        self._path = folder / "path"

    def copy(self):
        """Bring the copy up to the working tree."""
        listed = subprocess.check_output(["git", "ls-files", "-z", "-co", "--exclude-standard"], cwd=ROOT)
        for name in os.fsdecode(listed).split("\0"):
            if (ROOT / name).is_file():
                (self.root / name).parent.mkdir(parents=True, exist_ok=True)
                shutil.copy2(ROOT / name, self.root / name)
        package = self._path / "ecgate"
        if not package.is_dir():
            package.mkdir(parents=True)
            for name in FOLDERS:
                (package / name).symlink_to(self.root / name)
            (package / "__init__.py").symlink_to(self.root / "scripts/api/__init__.py")

    def _pytest(self, *arguments, timeout=None):
        """Its exit status and output, or None for the status if it hangs."""
        env = os.environ | {"PYTHONPATH": str(self._path), "ECGATE_DATA": str(DATA.absolute())}
        command = [sys.executable, "-m", "pytest", "-q", "--tb=no", "-p", "no:cacheprovider", *arguments]
        with subprocess.Popen(
            command, cwd=self.root, env=env, stdout=subprocess.PIPE, text=True, start_new_session=True
        ) as process:
            resource.prlimit(process.pid, resource.RLIMIT_DATA, (_MOST_BYTES, _MOST_BYTES))
            try:
                printed, _ = process.communicate(timeout=timeout)
            except subprocess.TimeoutExpired:
                return None, ""
            finally:
                if process.returncode is None:
                    os.killpg(process.pid, signal.SIGKILL)
        return process.returncode, printed

    @property
    def is_measured(self):
        return (self.root / timing.FILE).is_file()

    def measure(self, options):
        """Run the tests, to learn which lines each runs and how long it takes. Gives pytest's summary."""
        covered = ["--cov=model", "--cov=hdl", "--cov-context=test", "--cov-report="]
        return self._pytest("-p", timing.__name__, *covered, *options)[1].splitlines()[-1]

    @functools.cached_property
    def _seconds(self):
        return json.loads((self.root / timing.FILE).read_text())

    @functools.cached_property
    def _coverage(self):
        measured = coverage.CoverageData(self.root / ".coverage")
        measured.read()
        return measured

    def _tests_of(self, file, lines=None):
        by_line = self._coverage.contexts_by_lineno(str(self.root / file))
        contexts = {each for line in lines or by_line for each in by_line.get(line, ())}
        return {context.rpartition("|")[0] for context in contexts} & self._seconds.keys()

    def tests_for(self, mutant, seconds):
        """The tests that reach it, for so many seconds: those of its room first, and the quickest first."""
        room = Path(mutant.file).parent
        # No test is seen to run a constant or a compiled loop, so their file or their room stands in.
        tests = self._tests_of(mutant.file, mutant.statement) or self._tests_of(mutant.file)
        if not tests:
            files = [file.relative_to(self.root) for file in (self.root / room).glob("*.py")]
            tests = set().union(*map(self._tests_of, files))
        chosen = []
        for test in sorted(tests, key=lambda test: (f"/{room.name}/" not in test, self._seconds[test], test)):
            if seconds > 0:
                chosen.append(test)
                seconds -= self._seconds[test]
        return chosen

    def killer(self, mutant, tests):
        """What fails with the mutant in place, or None if all of `tests` pass."""
        if not tests:
            return None
        path = self.root / mutant.file
        original = path.read_text()
        listed = self.root / "tests.txt"
        listed.write_text("\n".join(tests))
        timeout = _COMPILING_SECONDS + _PATIENCE * sum(self._seconds[test] for test in tests)
        try:
            _rewrite(path, mutant.source)
            status, printed = self._pytest("-x", "--full", f"@{listed}", timeout=timeout)
        finally:
            _rewrite(path, original)
        if status is None:
            return "a hang"
        failures = [line for line in printed.splitlines() if line.startswith(("FAILED", "ERROR"))]
        if status and not failures:
            return f"pytest's exit status {status}"
        return failures[0].partition(" ")[2].partition(" - ")[0] if status else None


def _rewrite(path, source):
    """Python would take the old bytecode for a file of the same size and second."""
    path.write_text(source)
    for stale in (path.parent / "__pycache__").glob(f"{path.stem}.*.pyc"):
        stale.unlink()
