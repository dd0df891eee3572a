"""A recording through the golden model in real time, in place of a board."""

import contextlib
import dataclasses
import time
from collections.abc import Sequence
from typing import Any

import numpy as np

from ecgate.model import EcgateError, Filter, open_recording, parse_filter
from ecgate.model.baseline.dc import DcRemoval
from ecgate.model.host.cache import versions
from ecgate.model.parts.fixed import Array, saturate
from ecgate.model.scale import MILLIVOLTS

from ..design import detector_for
from ..leads import MEASURED
from ..link import protocol
from ..link.protocol import Command, Flag, Kind, Reading
from ..link.source import Source
from .playlist import in_millivolts, lead_columns, made_up_leads, noise_for
from .stream import beat_ages

_MADE_UP_HZ, _MOST_CHANNELS, _LONGEST_SAMPLES = 500.0, 8, 1_800_000
_STEP_SECONDS, _NOISE_SECONDS = 0.08, 60
# An ADC with room for any electrode offset.
_ADC_WIDTH, _ADC_STEP_MV = 32, 1e-5
_WANDER_HZ, _WANDER_MV = 0.2, 0.5


def _signals(path: str | None, channels: Sequence[str], fs: float | None) -> tuple[Array, float, list[str]]:
    """What to play in mV, its rate and its names: the eight measured leads if they are all there."""
    if path is None:
        return made_up_leads(fs or _MADE_UP_HZ), fs or _MADE_UP_HZ, list(MEASURED)
    recording = open_recording(path, channels=list(channels) or ["all"], fs=fs)
    recording = dataclasses.replace(recording, length=min(recording.length, _LONGEST_SAMPLES))
    if len(found := lead_columns(recording, MEASURED)) == len(MEASURED):
        return in_millivolts(recording, list(found.values()), recording.fs), recording.fs, list(MEASURED)
    voltages = [at for at, channel in enumerate(recording.channels) if channels or channel.unit in MILLIVOLTS]
    columns = voltages[:_MOST_CHANNELS] or [0]
    names = [recording.channels[at].name.removesuffix(f"_{recording.channels[at].unit}") for at in columns]
    return in_millivolts(recording, columns, recording.fs), recording.fs, names


class Playback(Source):
    """Stands in for a board: plays a recording over and over through DC removal, filters and detector.

    Args:
        path: The recording; by default a made-up 12-lead ECG.
        specs: The filters, each as `-f` takes it.
        channels: The recording's channels to play, as `--channel` takes them.
        fs: Sample rate in Hz, in place of the file's.
        noise: Noises to add, each as `--noise` takes it. They repeat every minute.

    Attributes:
        noises: For each kind of noise, whether it is added. It may be changed while playing.
    """

    def __init__(
        self,
        path: str | None = None,
        specs: Sequence[str] = ("ecg",),
        channels: Sequence[str] = (),
        fs: float | None = None,
        noise: Sequence[str] = (),
    ) -> None:
        self.port = path or "a made-up ECG"
        self._millivolts, fs, names = _signals(path, channels, fs)
        filter = self._fitted(parse_filter(*specs, fs=fs).replace(channels=1))
        if filter.inputs == 2 or filter.detects or filter.unit not in MILLIVOLTS:
            raise EcgateError(f"{filter.label} is no filter for single ECG leads; choose another -f")
        if filter.repairs and names != list(MEASURED):
            raise EcgateError(
                f"{filter.label} needs the 8 leads I, II and V1 to V6, but there are {', '.join(names)}; "
                "use -f ecg, which takes any leads"
            )
        description: dict[str, Any] = {
            "protocol": protocol.VERSION if filter.repairs else protocol.VERSION_WITHOUT_REPAIR,
            "made_by": versions("ecgate")[0],
            "filters": filter.specs,
        }
        description |= filter.signal | {
            "frontend": "playback",
            "channels": list(range(len(names))),
            "leads": names,
        }
        # The detector takes fewer rates than the filters do.
        with contextlib.suppress(EcgateError):
            description["detector"] = detector_for(filter).spec
        self._adopt(description)
        self._noise = self._make_noise(fs, 60 if "mains=60" in filter.label else 50, noise)
        self.noises = {name: name in noise for name in self._noise}
        self._began: float | None = None
        self._model = self.filter.replace(channels=self.outputs).model()
        self._detector = self.detector.model() if self.detector else None

    def _fitted(self, filter: Filter) -> Filter:
        """The filter for the hum in the recording. Without any it keeps its canceller, for the switch."""
        opening = np.nan_to_num(self._millivolts[: round(_NOISE_SECONDS * filter.fs), 0])
        codes = saturate(np.rint((opening - np.median(opening)) * filter.millivolt), filter.width).astype(
            np.int64
        )
        fitted = filter.fitted(codes) if filter.inputs == 1 else filter
        return filter.settled() if "mains=off" in fitted.label else fitted.settled()

    def _make_noise(self, fs: float, mains_hz: int, asked: Sequence[str]) -> dict[str, Array]:
        length = round(_NOISE_SECONDS * fs)
        like = np.resize(self._millivolts, (length, self.inputs))
        like = np.where(np.isnan(like), np.median(np.ma.masked_invalid(like).filled(0), axis=0), like)
        kinds = {"muscle": "emg:snr=8", "hum": f"mains:hz={mains_hz}", "impulses": "impulses:clip=3"}
        turns = _WANDER_HZ * np.arange(length)[:, None] / fs + np.arange(self.inputs) / self.inputs
        made = {name: noise_for(like, fs, [spec]) for name, spec in kinds.items()}
        made["wander"] = _WANDER_MV * np.sin(2 * np.pi * turns)
        more = {"motion on V3": "motion:electrode=V3,rms=0.3,after=0"} if self.filter.repairs else {}
        for seed, (name, spec) in enumerate((more | {spec: spec for spec in asked}).items()):
            made[name] = noise_for(like, fs, [spec], seed, self.leads)
        return made

    @property
    def repair_lead(self) -> int:
        return 0

    def command(self, command: Command) -> None:
        self._began = None
        if command == Command.START:
            removal = DcRemoval(
                _ADC_WIDTH, self.filter.width, self.filter.fs, _ADC_STEP_MV * self.filter.millivolt
            )
            self._removers = [removal.golden_step() for _ in range(self.inputs)]
            for model in filter(None, (self._model, self._detector)):
                # Loading a model can take seconds, which should not count as playing time.
                model.process(np.zeros((1, *model.filter.sample_shape)))
                model.restart()
            self._began, self._played, self._age = time.monotonic(), 0, 0

    def readings(self) -> list[tuple[Kind, Reading]]:
        time.sleep(_STEP_SECONDS)
        if self._began is None:
            return []
        fs = self.filter.fs
        # After a stall it goes on from where it was.
        self._began = max(self._began, time.monotonic() - self._played / fs - 1)
        numbers = np.arange(self._played, int((time.monotonic() - self._began) * fs))
        self._played += len(numbers)
        return self._convert(numbers) if len(numbers) else []

    def _convert(self, numbers: Array) -> list[tuple[Kind, Reading]]:
        millivolts, before = (self._millivolts.take(at, axis=0, mode="wrap") for at in (numbers, numbers - 1))
        for name, noise in self._noise.items():
            millivolts = millivolts + self.noises[name] * noise.take(numbers, axis=0, mode="wrap")
        off = np.isnan(millivolts)
        codes = saturate(np.rint(np.nan_to_num(millivolts) / _ADC_STEP_MV), _ADC_WIDTH).astype(np.int64)
        given = np.stack([codes, off | np.isnan(before)], axis=-1)
        raw, clipped = np.array([step(given[:, at]) for at, step in enumerate(self._removers)]).T
        filtered = self._model.process(raw.reshape(-1, *self._model.filter.sample_shape)).reshape(raw.shape)
        reports = (
            self._detector.process(filtered[:, self.beat_lane]).tolist() if self._detector else [0] * len(raw)
        )
        ages = beat_ages(reports, self._age)
        self._age = ages[-1]
        flags = off.any(axis=1) * int(Flag.LEAD_OFF) + clipped.any(axis=1) * int(Flag.CLIPPED)
        flags += (numbers == 0) * int(Flag.FIRST)
        repaired = self._model.repaired.tolist() if self.filter.repairs else [0] * len(raw)
        values = np.hstack([raw, filtered]).tolist()
        return [
            (Kind.SAMPLE, Reading(Flag(flag), number, tuple(row), beat_age=age, repaired=marks))
            for flag, number, row, age, marks in zip(
                flags.tolist(), numbers.tolist(), values, ages, repaired, strict=True
            )
        ]
