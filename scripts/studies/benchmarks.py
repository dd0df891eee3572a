"""How fast the engines and models run on this machine, each beside a peer timed in the same run."""

import functools
import importlib
import os
import subprocess
import sys
import tempfile
import time
import timeit
from collections.abc import Callable, Iterator
from pathlib import Path
from types import ModuleType

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view

from ecgate.boards import Ads1292, Ads1298, Design, SimulatedBoard
from ecgate.boards.flow.budgets import SEEDS
from ecgate.boards.flow.synthesis import synthesise
from ecgate.boards.host.playlist import made_up_leads
from ecgate.boards.link.protocol import Command, Frame, Kind
from ecgate.boards.virtual.shortcuts import slowed
from ecgate.model import Ecg, EcgateError, Lms, Median, Scale, add_noise, synthetic_ecg
from ecgate.model.parts.fixed import Array
from ecgate.model.pipeline.cleaning import clean
from ecgate.model.pipeline.heartbeats import beats
from ecgate.model.recordings.whole import write
from ecgate.model.signals.electrodes import DERIVED_LEADS, LEADS, TWELVE_LEADS, derived_lead
from ecgate.sim import open_engine

# (what, figure, unit)
Row = tuple[str, float, str]
# The kernel's other count of peak memory includes the parent's.
_PEAK_MEMORY = """
import re, sys
from ecgate.scripts.cli import run
status = run(sys.argv[1:])
print(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
sys.exit(status)
"""
_EMPTY_CACHES = """
import os
for name in ("ECGATE_CACHE", "NUMBA_CACHE_DIR", "XDG_CACHE_HOME"):
    os.environ[name] = os.path.abspath(name)
from ecgate.scripts.cli import main
main()
"""
_FS, _HALF_HOUR, _ECGATE = 360, 1800, ["-m", "ecgate.scripts"]
# With hum, so that every stage of a preset runs.
_NOISES = ["emg:snr=20", "mains:hz=60,level=0.1"]
_NEUROKIT_SCRIPT = f"""
import neurokit2, pandas
table = pandas.read_csv("in.csv", index_col=0)
table.apply(neurokit2.ecg_clean, sampling_rate={_FS}).to_csv("out.csv")
"""
_FILTER_ALL = "filter long --channel all -o out.hea"
_GROWING = {
    "ecgate filter, 12 leads": _FILTER_ALL,
    "the same with ambulatory": f"{_FILTER_ALL} -f ambulatory",
    "ecgate beats, 1 lead": "beats long --channel 1 -o out.csv",
    "ecgate beats, 12 leads": "beats long --channel all -o out.csv",
}
# The median of 15 in mcjtag/fpga_dsp, at 16 bits on the HX8K. It takes a sample per clock.
_PEER_CELLS, _PEER_MHZ = 3281, 87.9


def _ecg(samples: int) -> Array:
    return Scale().encode(add_noise(synthetic_ecg(samples / 500), 500, ["impulses"]))


def _rate(run: Callable[[Array], object], codes: Array) -> float:
    """Samples per second, the best of five runs."""
    times = []
    for _ in range(5):
        start = time.perf_counter()
        run(codes)
        times.append(time.perf_counter() - start)
    return len(codes) / min(times)


def engines() -> Iterator[Row]:
    median, codes = Median(window=21, arch="systolic"), _ecg(650_000)
    with open_engine(median, "rtl") as rtl, open_engine(median, "cocotb") as cocotb:
        fast, slow = _rate(rtl.process, codes), _rate(cocotb.process, codes[:5000])
    yield "rtl engine, systolic median of 21", fast, "samples/s"
    yield "cocotb engine, the same", slow, "samples/s"
    yield "rtl over cocotb", fast / slow, "times"


def medians() -> Iterator[Row]:
    codes = _ecg(650_000)
    for window in (21, 401):
        ours = _rate(lambda x, n=window: Median(window=n).model().apply(x), codes)  # type: ignore[misc]
        theirs = _rate(lambda x, n=window: scipy.ndimage.median_filter(x, n, mode="nearest"), codes)  # type: ignore[misc]
        yield f"golden median of {window}", ours, "samples/s"
        yield "its time over SciPy's", theirs / ours, "times"


def sorters() -> Iterator[Row]:
    """The medians that take a sample per clock, after routing. The peer is not built here."""
    for arch in ("pairs", "systolic", "network"):
        spec = f"median:window=15,arch={arch}"
        built = synthesise(spec, "hx8k", SEEDS)
        ratio = (built.fmax_mhz / built.logic_cells) / (_PEER_MHZ / _PEER_CELLS)
        yield f"{spec} with {built.bram} block RAM: rate per logic cell over fpga_dsp's", ratio, "times"
    built = synthesise("median:window=25,arch=pairs", "hx8k", SEEDS)
    yield f"median:window=25,arch=pairs with {built.bram} block RAM", built.logic_cells, "logic cells"
    yield "its speed", built.fmax_mhz, "MHz"


def _peer(name: str) -> ModuleType:
    try:
        return importlib.import_module(name.lower())
    except ImportError:
        raise EcgateError(f"this benchmark runs {name} beside ours; pip install {name.lower()}") from None


def lms() -> Iterator[Row]:
    padasip = _peer("padasip")
    codes = _ecg(100_000)
    rows = sliding_window_view(np.pad(codes / 2000, (8, 0), "edge"), 9)
    ours = _rate(lambda x: Lms().model().apply(np.column_stack([x, x])), codes)
    theirs = _rate(lambda x: padasip.filters.FilterLMS(9, mu=1e-4, w="zeros").run(x / 2000, rows), codes)
    yield "golden LMS, 9 taps", ours, "samples/s"
    yield "its time over padasip's", theirs / ours, "times"


def _noisy(seconds: float) -> Array:
    return add_noise(synthetic_ecg(seconds, _FS), _FS, _NOISES, 0)


def _twelve_leads(seconds: float) -> Array:
    """One heart, with a size and noise of its own in each of the eight measured leads."""
    heart = synthetic_ecg(seconds, _FS)
    leads = {name: add_noise((1 + at / 8) * heart, _FS, _NOISES, at) for at, name in enumerate(LEADS)}
    leads |= {name: derived_lead(name, leads["I"], leads["II"]) for name in DERIVED_LEADS}
    return np.column_stack([leads[name] for name in TWELVE_LEADS])


def _python(folder: str, *arguments: str) -> str:
    done = subprocess.run([sys.executable, *arguments], cwd=folder, capture_output=True, text=True)
    if done.returncode:
        raise EcgateError(f"a timed run failed ({done.stderr.strip()[-200:]}); check the temporary space")
    return done.stdout


def _best_seconds(*runs: Callable[[], object], rounds: int = 5) -> list[float]:
    """Taking turns spreads a busy moment of the machine over all the runs."""
    return np.min([[timeit.timeit(run, number=1) for run in runs] for _ in range(rounds)], axis=0).tolist()


def presets() -> Iterator[Row]:
    """`ecgate.clean` in this process."""
    signal, neurokit = _noisy(_HALF_HOUR), _peer("NeuroKit2")
    for preset in ("ecg", "monitor", "diagnostic"):
        ours, theirs = _best_seconds(
            functools.partial(clean, signal, _FS, preset), functools.partial(neurokit.ecg_clean, signal, _FS)
        )
        yield f"ecgate.clean with {preset}, 30 minutes at {_FS} Hz", 1000 * ours, "ms"
        yield "its time over NeuroKit2's ecg_clean", ours / theirs, "times"


def leads() -> Iterator[Row]:
    twelve = _twelve_leads(_HALF_HOUR)
    first = twelve[:, 0].copy()
    one, together = _best_seconds(lambda: clean(first, _FS), lambda: clean(twelve, _FS))
    yield f"ecgate.clean, 12 leads of 30 minutes on {os.cpu_count()} cores", 1000 * together, "ms"
    yield "its time over one lead's", together / one, "times"


def detector() -> Iterator[Row]:
    sleepecg = _peer("sleepecg")
    signal = _noisy(_HALF_HOUR)
    ours, theirs = _best_seconds(lambda: beats(signal, _FS), lambda: sleepecg.detect_heartbeats(signal, _FS))
    yield f"ecgate.beats, 30 minutes at {_FS} Hz", 1000 * ours, "ms"
    yield "its time over sleepecg's", ours / theirs, "times"


def commands() -> Iterator[Row]:
    """Whole processes, from start to exit."""
    _peer("NeuroKit2")
    with tempfile.TemporaryDirectory() as folder:
        write(Path(folder, "in.csv"), np.round(_noisy(_HALF_HOUR), 3), _FS)

        def seconds(*programs: list[str]) -> list[float]:
            return _best_seconds(*(functools.partial(_python, folder, *each) for each in programs), rounds=3)

        ours, theirs = seconds([*_ECGATE, "filter", "in.csv", "-o", "out.csv"], ["-c", _NEUROKIT_SCRIPT])
        yield f"ecgate filter, 30 minutes at {_FS} Hz from CSV to CSV", ours, "s"
        yield "its time over a script with pandas and NeuroKit2", ours / theirs, "times"
        ours, theirs = seconds([*_ECGATE, "--help"], ["-c", "import numpy"])
        yield "ecgate --help", ours, "s"
        yield "its time over importing NumPy", ours / theirs, "times"


def first_demo() -> Iterator[Row]:
    """`ecgate demo` with empty caches, as after the install."""
    with tempfile.TemporaryDirectory() as folder:
        seconds = timeit.timeit(lambda: _python(folder, "-c", _EMPTY_CACHES, "demo"), number=1)
    yield "the first ecgate demo", seconds, "s"


def _write_long(folder: str, hours: float) -> None:
    """The WFDB record `long`, of twelve leads."""
    minute = np.rint(200 * _twelve_leads(60)).astype("<i2")
    with Path(folder, "long.dat").open("wb") as file:
        file.writelines([minute.tobytes()] * round(60 * hours))
    head = f"long 12 {_FS} {round(60 * hours) * len(minute)}\n"
    Path(folder, "long.hea").write_text(head + "long.dat 16 200/mV\n" * 12)


def _seconds_and_megabytes(folder: str, command: str) -> tuple[float, float]:
    start = time.perf_counter()
    printed = _python(folder, "-c", _PEAK_MEMORY, *command.split())
    return time.perf_counter() - start, int(printed.split()[-1]) * 1024 / 1e6


def growth(hours: float = 0.5) -> Iterator[Row]:
    """Time and memory on ten times the input. Only a command's time includes a start-up."""
    signal = _noisy(3600 * hours)
    longer = np.tile(signal, 10)
    for call in (clean, beats):
        short, long = _best_seconds(*(functools.partial(call, each, _FS) for each in (signal, longer)))
        yield f"ecgate.{call.__name__}: {10 * hours:g} h over {hours:g} h", long / short, "times"

    with tempfile.TemporaryDirectory() as short_folder, tempfile.TemporaryDirectory() as long_folder:
        _write_long(short_folder, hours)
        _write_long(long_folder, 10 * hours)
        for title, command in _GROWING.items():
            # The first run may have to compile.
            _seconds_and_megabytes(short_folder, f"{command} --duration 60")
            short, little = _seconds_and_megabytes(short_folder, command)
            long, much = _seconds_and_megabytes(long_folder, command)
            yield f"{title}: {10 * hours:g} h over {hours:g} h", long / short, "times"
            yield f"its peak memory on {hours:g} h", little, "MB"
            yield f"and on {10 * hours:g} h", much, "MB"


def long_record(hours: float = 24) -> Iterator[Row]:
    """Twelve leads from WFDB to WFDB, in a process of its own. It needs 5 GB of temporary space."""
    with tempfile.TemporaryDirectory() as folder:
        _write_long(folder, hours)
        seconds, megabytes = _seconds_and_megabytes(folder, _FILTER_ALL)
    yield f"ecgate filter, {hours:g} h of 12 leads at {_FS} Hz", seconds, "s"
    yield "its peak memory", megabytes, "MB"


def virtual_board() -> Iterator[Row]:
    """Processor time for a simulated second of `ecg`, from the ADC's pins to the link."""
    leads = made_up_leads(500)
    for title, design in (
        ("one lead", Design(Ecg(), Ads1292())),
        ("eight leads and beats", Design(Ecg(), Ads1298(), beats=True)),
    ):
        assert design.frontend
        board = SimulatedBoard(
            *slowed(design, 12e6), design.frontend.chip(leads[:, : design.inputs], design.channels)
        )
        board.run(2.5)
        board.write(Frame(Kind.COMMAND, bytes([Command.START])).encode())
        start = time.process_time()
        board.run(3)
        yield f"virtual board, {title}: a simulated second takes", (time.process_time() - start) / 3, "s"


BENCHMARKS: dict[str, Callable[[], Iterator[Row]]] = {
    "engines": engines,
    "medians": medians,
    "sorters": sorters,
    "lms": lms,
    "presets": presets,
    "leads": leads,
    "detector": detector,
    "commands": commands,
    "growth": growth,
    "board": virtual_board,
    "demo": first_demo,
    "long": long_record,
}
