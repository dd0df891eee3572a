"""From a build's folder to a verdict."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ecgate.model import DesignError, EcgateError
from ecgate.model.host import progress
from ecgate.sim.gates.circuit import Circuit

from ..design import Design, parse_frontend
from ..flow.bitstream import ROUTED, open_build
from ..flow.pinout import pinout
from ..platforms import BOARDS
from .bench import AdcRun, Link, Tally, check_from_host
from .ice40_bitstream import decode
from .pins import GateLevelBoard
from .routed import read_routed

DEFAULT_SAMPLES = 200


@dataclass(frozen=True)
class Verification:
    """What `verify` found.

    Attributes:
        passed: True if every sample came and was right, and the design is what its manifest says.
        simulated: "bitstream" if the file itself was decoded; "routed netlist" if that was taken, which must
            then pack to the same bytes.
        checked: The samples compared with the golden model, counting each channel's.
        mismatches: How many of those differ; None if none could be compared.
        beats: The beats that the golden model finds in them, for a design with a detector.
        first_mismatch: Its `source` ("host" or "adc"), `index`, `channel` and `value` ("input", "reference",
            "output", "beat" or "repaired"), and what the `hardware` and the `model` give, in codes; or None.
        failure: What else is wrong, such as that the design does not answer; or None.
    """

    passed: bool
    simulated: str
    checked: int
    mismatches: int | None
    beats: int
    first_mismatch: dict[str, Any] | None
    failure: str | None


def verify(folder: str | Path, samples: int = DEFAULT_SAMPLES, seed: int = 0) -> Verification:
    """Simulate a build at its pins, from power-up, and compare it with the golden models.

    Args:
        folder: What `build` wrote.
        samples: How many to check on each channel, beyond the filter's delay.
        seed: Of the inputs.

    Returns:
        The `Verification`.

    Raises:
        EcgateError: The folder lacks something, or its bitstream does not have the manifest's checksum.
    """
    if samples < 1:
        raise EcgateError("verifying takes at least one sample; give more")
    manifest, bitstream = open_build(folder)
    link = Link(manifest, str(bitstream.parent))
    is_ice40 = bitstream.suffix == ".bin"
    if not is_ice40 and not (bitstream.parent / ROUTED).is_file():
        raise EcgateError(
            f"{bitstream.parent} lacks the routed netlist {ROUTED}, which releases up to 0.2.0 did not keep, "
            "and only an iCE40's bitstream can be decoded; build again"
        )
    try:
        frontend = parse_frontend(link.frontend)
        design = Design(link.filter, frontend, tuple(manifest["channels"]), int(manifest["baud"]))
        wiring = _Wiring.of(manifest, design, "pin" if is_ice40 else "port")
    except (KeyError, TypeError, ValueError, AttributeError):
        raise EcgateError(f"the manifest in {bitstream.parent} is incomplete; build again") from None

    rng = np.random.default_rng(seed)
    count = link.filter.delay + samples
    adc = AdcRun(design, link, count, rng) if frontend else None
    if adc and "pinout" not in manifest:
        # Those releases drove the ADC's pins from the start.
        adc.chip.supply_settles = 0.0
    tally = Tally()
    failure = None
    try:
        with progress.task("Decoding the bitstream" if is_ice40 else "Reading the routed netlist"):
            if is_ice40:
                circuit, nets = decode(bitstream, wiring.package)
            else:
                circuit, nets = read_routed(bitstream.parent / ROUTED, bitstream, wiring.packer_options)
            link.attach(wiring.board(circuit, nets, design, adc), design.baud)
        failure = _disagreement(link.own_description(), manifest)
        # The long run goes through the ADC where there is one.
        check_from_host(link, samples if adc else count, tally, rng)
        if adc:
            adc.check(tally)
    except DesignError as error:
        failure = failure or str(error)
    return Verification(
        passed=failure is None and tally.mismatches == 0 and tally.checked >= samples,
        simulated="bitstream" if is_ice40 else "routed netlist",
        checked=tally.checked,
        mismatches=tally.mismatches if tally.checked else None,
        beats=tally.beats,
        first_mismatch=tally.first_mismatch,
        failure=failure,
    )


def _disagreement(description: Any, manifest: dict[str, Any]) -> str | None:
    if not isinstance(description, dict) or "filters" not in description:
        return "the design gives no valid description of itself"
    for key, value in description.items():
        if manifest.get(key) != value:
            return f"the design says that it has {key} {value}, but its manifest says {manifest.get(key)}"
    return None


@dataclass(frozen=True)
class _Wiring:
    """Where each of the design's signals is: on a pin of the package, or on a port of the netlist."""

    places: dict[str, str]
    reset_idles_at: int
    oscillator_hz: float
    package: str
    packer_options: list[str]

    @classmethod
    def of(cls, manifest: dict[str, Any], design: Design, kind: str) -> "_Wiring":
        if "pinout" in manifest:
            found = manifest["pinout"]
        elif manifest["board"] in BOARDS:
            found = pinout(design, BOARDS[manifest["board"]])
        else:
            raise EcgateError(
                f"the manifest lacks the pins of the {manifest['board']}, which release 0.2.0 and earlier "
                "did not record; build again"
            )
        signals = found["signals"]
        names = [
            "clock",
            "rx",
            "tx",
            *(wire.name for wire in (design.frontend.wires if design.frontend else ())),
        ]
        names += ["button"] * ("button" in signals)
        oscillator_hz = float(found["oscillator_mhz"]) * 1e6
        design.divisor(oscillator_hz)
        return cls(
            {name: str(signals[name][kind]) for name in names},
            int(bool(signals.get("button", {}).get("active_low"))),
            oscillator_hz,
            str(found["package"]),
            [str(option) for option in manifest.get("packer_options", ())],
        )

    def board(
        self, circuit: Circuit, nets: dict[str, int], design: Design, adc: AdcRun | None
    ) -> GateLevelBoard:
        if missing := [name for name, place in self.places.items() if place not in nets]:
            raise DesignError(f"the design has no pin for {', '.join(missing)}")
        own = {name: nets[place] for name, place in self.places.items()}
        held = {own["button"]: self.reset_idles_at} if "button" in own else {}
        chip = adc.chip if adc else None
        return GateLevelBoard(circuit, own, held, self.oscillator_hz, design.baud, design.frontend, chip)
