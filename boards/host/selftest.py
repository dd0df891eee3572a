"""Check a board from the cable inward, and say what to look at where it fails."""

import contextlib
import time
from dataclasses import dataclass

import numpy as np

from ecgate.model import EcgateError
from ecgate.model.parts.fixed import Array
from ecgate.sim.bench.stimuli import KINDS, stimulus

from ..design import parse_frontend
from ..frontends import FRONTENDS, Frontend
from ..link import protocol
from ..link.bridges import find_port
from ..link.host import SILENCE_SECONDS, Connection, NoAnswer
from ..link.protocol import Command, Kind
from ..link.source import LinkLost
from .engine import BoardProcessor
from .stream import FrontendSilent, Row, Stream

_USUAL_BAUDS = [1_000_000, 115_200, 500_000, 2_000_000, 3_000_000, 1_500_000, 921_600, 750_000, 460_800]
_USUAL_BAUDS += [250_000, 230_400, 57_600]
_PATIENCE_SECONDS, _GLANCE_SECONDS = 4.0, 1.0
# The ADC's own filter spreads a step over a few samples.
_EDGE_SAMPLES, _TOLERANCE = 4, 0.1
_STIMULUS_SAMPLES = 60
_SILENT_PINS = {
    0xFF: "nothing drives DOUT: the ADC is missing or has no power. Check its supply, CS, SCLK and DOUT",
    0x00: "DOUT stays low. Check the ADC's supply, that CLKSEL is high, and the RESET, PWDN and DIN wires",
}


@dataclass(frozen=True)
class Check:
    """`passed` is None for a check that could not be made. `advice` says what to look at after a failure."""

    name: str
    passed: bool | None
    found: str
    advice: str = ""


def selftest(port: str | None = None, baud: int = protocol.DEFAULT_BAUD) -> list[Check]:
    """Check a board's link, its ADC's ID and test signal, and the filter's bits.

    Args:
        port: The serial port. By default that of the one known board that is attached.
        baud: The line's speed in bits a second, as the board was built.

    Returns:
        The four checks in that order. Each has a `name`, `passed` (None if it could not be made), what it
        `found`, and after a failure some `advice`.
    """
    connection, link = _connect(find_port() if port is None else port, baud)
    checks: list[Check] = []
    if connection:
        with connection:
            try:
                checks += _front_end(connection)
                checks.append(_filter_bits(connection))
                if connection.damaged and link.passed:
                    advice = "try another cable or USB socket, or build with a lower --baud"
                    link = Check("link", False, f"{connection.damaged} frames arrived damaged", advice)
            except LinkLost as error:
                link = Check("link", False, "it broke during the test", str(error))
    left = ("adc", "test signal", "filter")[len(checks) :]
    return [link, *checks, *(Check(name, None, "not reached") for name in left)]


def _connect(port: str, baud: int) -> tuple[Connection | None, Check]:
    try:
        connection = Connection(port, baud, _PATIENCE_SECONDS)
    except NoAnswer as error:
        heard = error.heard
    else:
        made_by, version = connection.description.get("made_by"), connection.layout.version
        return connection, Check("link", True, f"{port} at {baud:,} baud: {made_by}, protocol {version}")
    for other in (rate for rate in _USUAL_BAUDS if rate != baud):
        # A bridge may refuse a rate, too.
        with contextlib.suppress(EcgateError):
            found = f"wrong baud rate: the board answers at {other:,}, not {baud:,}"
            return Connection(port, other, _GLANCE_SECONDS), Check(
                "link", False, found, f"give --baud {other}"
            )
    advice = "give the baud rate of the build, which is in its manifest.json"
    if heard:
        return None, Check("link", False, f"{port} sends bytes but no frames at {baud:,} baud", advice)
    advice = f"flash a build, check the port and the board's UART jumpers, or {advice}"
    return None, Check("link", False, f"{port} is silent at {baud:,} baud and at the usual rates", advice)


def _front_end(connection: Connection) -> list[Check]:
    frontend = parse_frontend(connection.frontend)
    if frontend is None:
        return [
            Check(name, None, "the board was built without a front end") for name in ("adc", "test signal")
        ]
    # Protocol 1 can neither switch the test signal on nor tell the ID.
    can_ask = connection.layout.version > 1
    wave = frontend.test_signal if can_ask or getattr(frontend, "test", False) else None
    wanted, rows = (1.2 / wave[1] if wave else 0.2) * connection.filter.fs, list[Row]()
    try:
        with Stream(connection, start=Command.TEST if wave and can_ask else Command.START) as stream:
            while stream.received < wanted and not stream.tally.faults:
                rows += stream.take()[0]
            rows += stream.finish()[0]
        answers = not stream.tally.faults
    except FrontendSilent:
        answers = False
    identity = _identity(connection)
    adc = _judge_adc(frontend, identity if can_ask and frontend.identities else None, answers)
    if not adc.passed:
        return [adc, Check("test signal", None, "not reached")]
    if not wave:
        why = "protocol 1 cannot switch it on" if frontend.test_signal else f"the {frontend.name} has none"
        return [adc, Check("test signal", None, why)]
    return [adc, _judge_wave(connection, np.array([row.raw for row in rows if row.raw]), *wave)]


def _identity(connection: Connection) -> int:
    """Stop the board, and return the ID that it last read."""
    start = time.monotonic()
    while (asked := time.monotonic()) - start < SILENCE_SECONDS:
        connection.command(Command.INFO)
        while time.monotonic() - asked < _GLANCE_SECONDS:
            for kind, reading in connection.readings():
                if kind == Kind.STATUS:
                    return reading.values[0]
    raise LinkLost(f"the board on {connection.port} stopped answering; check the cable")


def _judge_adc(frontend: Frontend, identity: int | None, answers: bool) -> Check:
    if identity is None:
        if answers:
            return Check("adc", True, f"the {frontend.name} answers")
        advice = "it is missing or has no power. Check its supply, ground and wires against `ecgate wiring`"
        return Check("adc", False, "the ADC does not answer", advice)
    if identity in frontend.identities:
        found = f"{frontend.identities[identity]}, ID {identity:02X}"
        advice = "check the DRDY and START wires, and that all wires are short and firm"
        return (
            Check("adc", True, found) if answers else Check("adc", False, f"{found}, but no samples", advice)
        )
    for kind in FRONTENDS.values():
        if identity in kind.identities:
            found = f"the chip is an {kind.identities[identity]}, but the build is for the {frontend.name}"
            return Check("adc", False, found, f"build with --frontend {kind.name}")
    wanted = " or ".join(f"{known:02X}" for known in frontend.identities)
    advice = _SILENT_PINS.get(identity, "check that DIN and DOUT are not swapped, and keep the wires short")
    return Check("adc", False, f"no ADC answers: its ID reads {identity:02X}, not {wanted}", advice)


def _edges(values: Array, least: float) -> tuple[Array, Array]:
    """Where a square wave steps by more than `least`, and by how much."""
    steps = np.abs(values[_EDGE_SAMPLES:] - values[:-_EDGE_SAMPLES])
    starts = np.flatnonzero((steps[1:] > least) & (steps[:-1] <= least))
    starts = starts[starts + 2 * _EDGE_SAMPLES < len(steps)]
    return starts, np.array([steps[at : at + 2 * _EDGE_SAMPLES].max() for at in starts])


def _judge_wave(connection: Connection, codes: Array, peak_mv: float, hz: float) -> Check:
    filter, step_mv = connection.filter, 2 * peak_mv
    if (1 + _TOLERANCE) * step_mv * filter.millivolt >= 2 ** (filter.width - 1):
        return Check(
            "test signal", None, f"its {step_mv:.0f} mV do not fit {filter.width} bits at this scale"
        )
    names = connection.leads or [f"channel {number}" for number in connection.description["channels"]]
    sizes, faults = [], []
    for name, column in zip(names, codes.T / filter.millivolt, strict=True):
        starts, steps = _edges(column, step_mv / 4)
        if len(starts) < 2:
            faults.append(f"{name} shows no square wave")
            continue
        sizes.append(float(np.median(steps)))
        found_hz = filter.fs / 2 / np.median(np.diff(starts))
        if max(abs(sizes[-1] / step_mv - 1), abs(found_hz / hz - 1)) > _TOLERANCE:
            faults.append(f"{name} has {sizes[-1]:.2f} mV at {found_hz:.2f} Hz")
    if faults:
        found = f"{', '.join(faults)}; it should be {step_mv:.2f} mV at {hz:.2f} Hz"
        return Check("test signal", False, found, "check the ADC's analog supply and its reference capacitor")
    return Check("test signal", True, f"{np.mean(sizes):.2f} mV from peak to peak on {', '.join(names)}")


def _filter_bits(connection: Connection) -> Check:
    one, rng = connection.filter, np.random.default_rng(0)
    filter, count = one.replace(channels=connection.outputs), _STIMULUS_SAMPLES + one.delay // len(KINDS)
    codes = np.concatenate([stimulus(kind, filter, count, rng) for kind in KINDS])
    got = BoardProcessor(filter, connection).process(codes).ravel()
    wrong = (got ^ filter.model().process(codes).ravel()) % (1 << filter.width)
    if not wrong.any():
        return Check("filter", True, f"{one.label}: {len(got):,} samples equal the golden model's")
    bits = [bit for bit in range(filter.width) if (wrong >> bit & 1).any()]
    where = f"bit {bits[0]} is wrong" if len(bits) == 1 else f"bits {', '.join(map(str, bits))} are wrong"
    found = f"{one.label}: {where} in {np.count_nonzero(wrong):,} of {len(got):,} samples"
    advice = (
        "the frames came whole, so the FPGA itself computes wrongly. Check its supply, build with another "
        "--seed and flash again; `ecgate conform` tells whether the design is at fault"
    )
    return Check("filter", False, found, advice)
