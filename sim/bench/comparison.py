"""Hardware against golden model against float, on one recording."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ecgate.model import Filter, Recording, snr_db
from ecgate.model.parts.fixed import Array
from ecgate.model.pipeline.detecting import split_detector
from ecgate.model.pipeline.filtering import excerpt
from ecgate.model.pipeline.found import Beats, reported
from ecgate.model.pipeline.lane import Lane, by_core, core_input, fit_lanes, levelled, make_lanes
from ecgate.model.pipeline.shapes import speed_of
from ecgate.model.recordings.missing import bridged_chunks
from ecgate.model.signals.electrodes import flagged_counts
from ecgate.model.signals.noise import Noise, add_noise_to_leads, without_wander
from ecgate.model.signals.scoring import score_beats
from ecgate.model.signals.stable import fit_noise_in

from ..engines.registry import Engine, open_engine


@dataclass(frozen=True)
class Comparison:
    """One channel's run through `compare`. The arrays have the recording's length and timing.

    Attributes:
        lane: The channel, with its scale, the filter as it was run, and any warnings.
        engine: The title of the engine that gave `hardware`.
        input: What the filter was fed, in codes.
        hardware: The engine's output, in codes.
        golden: The golden model's output, in codes.
        reference: The float reference's output, in codes that are not rounded.
        known: False where the recording's sample is missing.
        clean: The signal before noise was added, in its own unit; None if none was.
        noise: The noises and their seed, as text.
        repaired: If the filter repairs, the golden model's flags for each sample, as `Processor.repaired`.
    """

    lane: Lane
    engine: str
    input: Array
    hardware: Array
    golden: Array
    reference: Array
    known: Array
    clean: Array | None
    noise: str
    repaired: Array | None = None

    @property
    def mismatches(self) -> Array:
        """The indices at which the hardware differs from the golden model."""
        return np.flatnonzero(self.hardware != self.golden)

    @property
    def signal(self) -> Array:
        """The filter's input without any reference, in codes."""
        return self.input if self.input.ndim == 1 else self.input[:, 0]

    @property
    def truth(self) -> Array:
        """What the output should be, in the signal's unit, if noise was added."""
        assert self.clean is not None
        filter = self.lane.filter
        return without_wander(self.clean, filter.fs) if filter.removes_baseline else self.clean

    def beats(self, ages: Array) -> Beats:
        """The beats that a detector's outputs name, and which of them can be trusted."""
        seen, speed = self._detector_input
        return Beats.in_lead(seen, self.lane.filter.fs, reported(ages), self.known, speed)

    @cached_property
    def _detector_input(self) -> tuple[Array, float]:
        """The signal that the detector saw, and how many times faster than a human's its hearts are."""
        if not self.lane.filter.detects:
            return self.hardware, 1
        front, detector = split_detector(self.lane.filter.one_channel)
        return (front.model().apply(self.input) if front else self.signal), speed_of(detector)

    def figures(self) -> dict[str, Any]:
        """The results as plain numbers. Errors against float are in steps."""
        error, wrong, scale = self.golden - self.reference, self.mismatches, self.lane.scales[0]
        figures = self.lane.figures() | {
            "samples": len(self.hardware),
            "mismatches": len(wrong),
            "first_mismatch": None,
        }
        if self.lane.filter.detects:
            found, exact = self.beats(self.hardware), self.beats(self.reference)
            agreement = score_beats(found.samples, exact.samples, self.lane.filter.fs)
            figures |= found.figures() | {"beats_unlike_float": agreement.false + agreement.missed}
        else:
            figures["float_error_max"] = float(np.abs(error).max())
            figures["float_error_rms"] = float(np.sqrt(np.mean(error**2)))
        if noise := fit_noise_in(self.signal[self.known]):
            figures |= {"noise_alpha": noise.alpha, "noise_scale": noise.scale * scale.lsb}
        for at in wrong[:1]:
            values = {"index": at, "hardware": self.hardware[at], "model": self.golden[at]}
            figures["first_mismatch"] = {key: int(value) for key, value in values.items()}
        if self.clean is not None and not self.lane.filter.detects:
            truth = scale.steps(self.clean)[self.known]
            figures["snr_in_db"] = snr_db(truth, self.signal[self.known])
            truth = scale.steps(self.truth)[self.known]
            for key, codes in (("out", self.hardware), ("float", self.reference)):
                figures[f"snr_{key}_db"] = snr_db(truth, codes[self.known])
        return figures


def compare(
    recording: Recording,
    filter: Filter | str,
    *,
    noise: Sequence[Noise | str] = (),
    seed: int = 0,
    engine: Engine = "rtl",
    lsb: float | None = None,
    raw: bool = False,
) -> list[Comparison]:
    """Run a recording through an engine, the golden model and the float reference, all in memory.

    Args:
        recording: The channels to run. For a two-input filter the last is the reference, which gets no noise.
        filter: A `Filter`, or its text form.
        noise: Noises to add, each as `--noise` takes it.
        seed: Of the noise.
        engine: "model", "rtl" or "cocotb" (the same bits), "float", or a function that makes a `Processor`
            for a filter.
        lsb: One code, in the signal's unit. By default 0.5 uV, or for other units a step that suits the data.
        raw: The recording holds codes, so apply no scale and no offset.

    Returns:
        A `Comparison` for each filtered channel. A filter that repairs gives those of I, II and V1 to V6.

    Example:
        >>> from ecgate.model import Recording, synthetic_ecg
        >>> from ecgate.sim import compare
        >>> recording = Recording.from_array(synthetic_ecg(seconds=4), fs=500)
        >>> (result,) = compare(recording, "median", noise=["impulses"], engine="model")
        >>> figures = result.figures()
        >>> figures["mismatches"], figures["snr_out_db"] > figures["snr_in_db"]
        (0, True)
    """
    rows = recording.read()
    recording = dataclasses.replace(recording, reader=lambda first, stop: rows[first:stop])
    # The scale comes from the clean signal: one huge impulse should clip, not flatten everything else.
    lanes = make_lanes(recording, filter, lsb, raw)
    recording = levelled(recording, lanes)
    clean, missing = next(bridged_chunks(recording, recording.length, lanes[0].filter.zero_is_lost))
    added = " + ".join(kind if isinstance(kind, str) else kind.spec for kind in noise) + f", seed {seed}"
    noisy, results = clean.copy(), []
    names = [lane.lead or lane.channel.name for lane in lanes]
    noisy[:, : len(lanes)] = add_noise_to_leads(clean[:, : len(lanes)], names, recording.fs, noise, seed)
    for column, lane in enumerate(lanes):
        lane.missing = int(missing[:, column].sum())
    sample = excerpt(dataclasses.replace(recording, reader=lambda a, b: noisy[a:b]), lanes[0].filter)
    for group in by_core(lanes):
        fit_lanes(group, sample)
        codes, fitted = core_input(group, noisy), group[0].filter
        with open_engine(fitted, engine) as processor:
            hardware = processor.apply(codes)
        model = fitted.model()
        signals = codes, hardware, model.apply(codes), fitted.reference().apply(codes)
        repaired = model.repaired if fitted.repairs else None
        group[0].repaired.update(flagged_counts(model.repaired))
        for at, lane in enumerate(group):
            given, own, golden, exact = (each[:, at] if len(group) > 1 else each for each in signals)
            column = lane.columns[0]
            known, truth = ~missing[:, column], clean[:, column] if noise else None
            results.append(
                Comparison(lane, processor.title, given, own, golden, exact, known, truth, added, repaired)
            )
    return results
