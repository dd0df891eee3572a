"""Plants random faults one at a time, and counts those that the tests catch."""

import argparse
import difflib
import tempfile
from pathlib import Path

from .checkout import Checkout
from .mutants import sample


def arguments():
    parser = argparse.ArgumentParser("scripts/mutate", description=__doc__)
    parser.add_argument("paths", nargs="*", default=["model", "hdl"], help="files or folders in those two")
    parser.add_argument("--count", type=int, default=100, help="of mutants")
    parser.add_argument("--seed", type=int, default=0, help="another gives a fresh sample")
    parser.add_argument("--seconds", type=float, default=60, help="of tests for each mutant")
    parser.add_argument("--slow", action="store_true", help="use the slow tests too")
    parser.add_argument("--jobs", default="auto", help="processes for the first run of all the tests")
    parser.add_argument(
        "--keep", type=Path, help="a folder for the copy; a second run there skips that first"
    )
    return parser.parse_args()


def main(options, folder):
    checkout = Checkout(folder.resolve())
    if not checkout.is_measured:
        checkout.copy()
        print("Without a mutant:", checkout.measure(["-n", options.jobs, *["--slow"] * options.slow]))
    paths = [checkout.root / path for path in options.paths]
    files = [file for path in paths for file in ([path] if path.is_file() else path.rglob("*.py"))]
    names = [file.relative_to(checkout.root).as_posix() for file in files]
    killers = []
    for mutant in sample(checkout.root, names, options.count, options.seed):
        killer = checkout.killer(mutant, checkout.tests_for(mutant, options.seconds))
        killers.append(killer)
        print(f"{mutant.file}:{mutant.line}", f"killed by {killer}" if killer else "SURVIVED", flush=True)
        if not killer:
            original = (checkout.root / mutant.file).read_text()
            changes = difflib.unified_diff(original.splitlines(), mutant.source.splitlines(), n=0)
            print(*(f"    {line}" for line in list(changes)[3:]), sep="\n", flush=True)
    print(f"{sum(map(bool, killers))} of {len(killers)} were killed.")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        given = arguments()
        main(given, given.keep or Path(scratch))
