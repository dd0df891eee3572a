"""Mains hum removal: the robust LMS update on a sine and cosine whose frequency follows the hum."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import scipy
from numba.extending import register_jitable

from ..filter import Filter, Step
from ..host.compiled import kernel
from ..live import Codes, Setting
from ..parameters import param
from ..parts.fixed import Array, round_shift, saturate
from ..parts.logarithm import LOG_BITS, OCTAVE, log2, power, to_log
from ..parts.robust import (
    LOG_SIGMA_PER_MEDIAN,
    SIGMA_PER_MEDIAN,
    follow_log_median,
    follow_median,
    log_limited_error,
    quadratic_tanh,
)
from ..signals.hum import LEAST_SAMPLES_PER_CYCLE, aliased, detected_mains

TABLE_BITS, SINE_BITS = 10, 14
# Odd values at half-step phases, so that the other three quarters are plain inversions of the first.
_ANGLES = 2 * np.pi * (np.arange(1 << TABLE_BITS) + 0.5) / (1 << TABLE_BITS)
SINES = 2 * np.floor(np.sin(_ANGLES) * (2 ** (SINE_BITS - 1) - 0.5)).astype(np.int64) + 1
# A step times a sine has this many more fraction bits than a weight.
STEP_SHIFT = 19
# The bits of the phase, and those of a weight below one code, for a time constant of up to so many samples.
_PHASE_BITS, _GUARD_BITS, _SHORT_SETTLING = 28, 10, 320
# Strong harmonics make hum a train of peaks. So many octaves above sigma, they do not count as impulses.
PEAKY_OCTAVES = 3
# Beyond this share of the way to its first null, the second difference hides a harmonic.
_NEAR_NULL = 0.86
_PULL_HZ, _USUAL_SETTLE, _WATCHED_SECONDS = 0.5, 0.15, 10
_QRS_BAND_HZ, _LEAST_CYCLES = 35, 5
# Sets the damping of the frequency loop: near critical.
_STEERING = 1 / 3
# A register can move the frequency by this factor either way, which takes in both 50 and 60 Hz.
_RETUNING = 1.25


class Loop(NamedTuple):
    """The constants of the recursion. In the integer form the gains and `first_median` are logarithms."""

    width: int
    octaves: int
    stride: int
    notch_bits: int
    guard_bits: int
    phase_bits: int
    peaky: bool
    first_median: Any
    increment: Any
    pull: Any
    steering: Any


@dataclass(frozen=True, kw_only=True)
class Mains(Filter):
    """Cancels mains hum and follows its drift, without ringing after a QRS or an impulse."""

    name = "mains"
    hz: float = param(50.0, "nominal frequency, usually 50 or 60", float, 10, 1000)
    harmonics: int = param(1, "the highest multiple to cancel; 1 is the fundamental alone", int, 1, 5)
    settle: float = param(
        _USUAL_SETTLE, "time constant of the weights in seconds; longer is narrower", float, 0.05, 10
    )
    shape: str = param(
        "auto",
        "peaky is for strong harmonics, which smooth takes for impulses; auto is peaky from harmonics=4",
        words=("auto", "smooth", "peaky"),
    )
    detect: bool = param(
        False, "on a recording, take 50 or 60 Hz from its hum; without hum, a chain drops this stage", bool
    )

    def check(self) -> None:
        needed = LEAST_SAMPLES_PER_CYCLE * self.harmonics * self.hz
        if self.fs < needed:
            remedy = "use fewer harmonics" if self.harmonics > 1 else "give the true rate with --fs"
            self.refuse(
                f"{self.harmonics * self.hz:g} Hz needs a rate of {needed:g} Hz, not {self.fs:g}; {remedy}"
            )
        if self.fs > 200 * self.hz:
            self.refuse(f"the rate may be at most {200 * self.hz:g} Hz, not {self.fs:g}; resample the signal")

    @property
    def worked_out(self) -> dict[str, Any]:
        return {"shape": "peaky" if self.loop.peaky else "smooth"}

    @property
    def delay(self) -> int:
        return 0

    @property
    def hum_hz(self) -> float:
        return self.hz

    def is_needed(self, codes: Array) -> bool:
        return not self.detect or detected_mains(codes, self.fs) != 0

    def fitted(self, codes: Array) -> Filter:
        found = detected_mains(codes, self.fs) if self.detect else None
        return self.replace(hz=aliased(found, self.fs), detect=False) if found else self.settled()

    def settled(self) -> Filter:
        return self.replace(detect=False)

    @property
    def assumptions(self) -> list[str]:
        return [f"mains at {self.hz:g} Hz; for another give mains:hz=HZ"] if self.detect else []

    @property
    def stride(self) -> int:
        """The weights learn from 2 e[n - stride] - e[n] - e[n - 2 stride], which has no P or T wave."""
        stride = max(round(self.fs / (max(self.harmonics + 1, 3) * self.hz)), 1)
        return stride - (stride * self.harmonics * self.hz / self.fs > _NEAR_NULL)

    @property
    def gains(self) -> list[float]:
        """Each harmonic's step size, given that difference's gain for it and the slope 2 of eq. 7."""
        angles = np.pi * self.stride * self.hz / self.fs * np.arange(1, self.harmonics + 1)
        return (1 / (self.settle * self.fs * 4 * np.sin(angles) ** 2)).tolist()

    @property
    def loop(self) -> Loop:
        """In codes, and turns per sample."""
        # A weight's steps shrink with the time constant, and the frequency's with its square.
        finer = max(math.ceil(math.log2(self.settle * self.fs / _SHORT_SETTLING)), 0)
        finer += finer > 0
        return Loop(
            width=self.width,
            octaves=24 if self.width <= 18 else 32,
            stride=self.stride,
            # The median can move about 16 octaves a second.
            notch_bits=max(round(math.log2(self.fs / 16)), LOG_BITS),
            guard_bits=_GUARD_BITS + finer,
            phase_bits=_PHASE_BITS + 2 * finer,
            peaky=self.shape == "peaky" or (self.shape == "auto" and self.harmonics > 3),
            first_median=min(max(self.millivolt / 16, 1), 2.0 ** (self.width - 2)),
            increment=self.hz / self.fs,
            pull=_PULL_HZ / self.fs,
            steering=self.gains[0] * _STEERING / (2 * np.pi * self.settle * self.fs),
        )

    @property
    def integer_loop(self) -> Loop:
        loop = self.loop
        # The square wave that steers is half as high as the table's sine, and the other sqrt(2) times.
        wave = OCTAVE // 2 if loop.peaky else OCTAVE
        return loop._replace(
            first_median=round(math.log2(loop.first_median) * 2**loop.notch_bits),
            increment=round(loop.increment * 2**loop.phase_bits),
            # The pull is a power of two, so that holding to it is a saturation.
            pull=math.ceil(math.log2(loop.pull)) + loop.phase_bits + 1,
            steering=to_log(loop.steering)
            + OCTAVE * (loop.phase_bits + STEP_SHIFT - LOG_BITS - SINE_BITS)
            + wave,
        )

    @property
    def integer_gains(self) -> list[int]:
        octaves = self.loop.guard_bits + STEP_SHIFT - SINE_BITS - LOG_BITS
        return [to_log(gain) + OCTAVE * octaves for gain in self.gains]

    def advice(self, codes: Array) -> list[str]:
        return [*self._frequency_advice(codes), *self._locking_advice(codes)]

    def _locking_advice(self, codes: Array) -> list[str]:
        """Try the settings that lock more surely, and see whether they leave far less."""
        if self.hz < _QRS_BAND_HZ and self.hz * self.settle < _LEAST_CYCLES:
            longer = f"settle={math.ceil(10 * _LEAST_CYCLES / self.hz) / 10:g}"
            return [f"mains does not settle between beats at {self.hz:g} Hz, in a QRS's band; give {longer}"]
        surer = self.replace(shape="peaky" if self.harmonics > 1 else self.shape, settle=_USUAL_SETTLE)
        opening = codes[: round(max(_WATCHED_SECONDS, 20 * self.settle) * self.fs)]
        if surer.loop == self.loop or len(opening) < _WATCHED_SECONDS * self.fs / 2:
            return []
        outputs = (each.replace(channels=1).model().process(opening) for each in (self, surer))
        left, least = (np.abs(np.diff(y[len(y) // 2 :], 2)).mean() for y in outputs)
        if left <= 2 * least + 1:
            return []
        return [f"mains does not settle on this hum; -f {surer.spec} leaves far less of it"]

    def _frequency_advice(self, codes: Array) -> list[str]:
        other = {50: 60, 60: 50}.get(round(self.hz))
        if other is None or len(codes) < 4 * self.fs or self.fs < 2 * (other + 5):
            return []
        # The median over segments leaves out impulses. Welch's would scale it for noise, and overstate hum.
        length = round(2 * self.fs)
        hz, _, segments = scipy.signal.spectrogram(
            codes, self.fs, "hann", length, length // 2, scaling="spectrum"
        )
        power = np.median(segments, axis=-1)
        line, own = (power[np.abs(hz - centre) <= 0.6].max() for centre in (other, self.hz))
        if line < 10 * np.median(power[np.abs(hz - other) <= 5]) or line < 2 * own:
            return []
        size = f"{math.sqrt(2 * line) * self.lsb:.2g} {self.unit}"
        return [
            f"the hum is at {other} Hz ({size}), not {self.hz:g}; use ecg:mains={other} or mains:hz={other}"
        ]

    def float_step(self) -> Step:
        loop = self.loop._replace(pull=2.0 ** (self.integer_loop.pull - 1 - self.loop.phase_bits))
        return self._stepper(_run_float, loop, np.array(self.gains), math.log2(loop.first_median), {})

    def golden_step(self) -> Step:
        return self.live_step({})

    @property
    def live_settings(self) -> tuple[Setting, ...]:
        """The code is the phase's increment. The stride and the gains stay as built, so it cannot go far."""
        loop = self.integer_loop
        scale = 2**loop.phase_bits / self.fs
        low = round(scale * self.hz / _RETUNING)
        high = max(round(scale * min(self.hz * _RETUNING, self.fs / (2.05 * self.harmonics))), loop.increment)
        return (Setting("hz", "the mains frequency", loop.increment, low, high, "Hz", scale).within_a_word(),)

    def live_step(self, codes: Codes) -> Step:
        loop = self.integer_loop
        return self._stepper(_run_integer, loop, tuple(self.integer_gains), loop.first_median, codes)

    def _stepper(self, run: Any, loop: Loop, gains: Any, median: float, codes: Codes) -> Step:
        dtype = np.asarray(gains).dtype
        weights, errors = np.zeros((self.harmonics, 2), dtype), np.zeros(2 * self.stride, dtype)
        # Phase, frequency offset, spread, and whether a sample has come.
        state = np.array([0, 0, median, 0], dtype)

        def step(chunk: Array) -> Array:
            now = loop
            if "hz" in codes:
                now = loop._replace(increment=self.live_settings[0].restored(codes["hz"], loop.increment))
            return run(np.ascontiguousarray(chunk), weights, errors, state, gains, now)

        return step


@kernel
def _run_float(d: Array, weights: Array, errors: Array, state: Array, gains: Array, loop: Loop) -> Array:
    phase, offset, log_median, started = state
    if not started:
        errors[:] = d[0]
    e = np.concatenate((errors, d))
    for n in range(len(errors), len(e)):
        for h in range(len(weights)):
            angle = 2 * np.pi * (h + 1) * phase
            e[n] -= weights[h, 0] * math.sin(angle) + weights[h, 1] * math.cos(angle)
        error = 2 * e[n - loop.stride] - e[n] - e[n - 2 * loop.stride]
        sigma = SIGMA_PER_MEDIAN * 2.0**log_median
        threshold = sigma * 2 ** (PEAKY_OCTAVES * loop.peaky)
        limited = threshold * quadratic_tanh(error / threshold)
        log_median = follow_median(log_median, abs(error), 2.0**-loop.notch_bits, loop.width)

        then = 2 * np.pi * (phase - loop.stride * loop.increment)
        in_phase, quadrature = weights[0]
        if loop.peaky:
            ahead = math.cos(then) * (-1 if in_phase < 0 else 1)
            ahead -= math.sin(then) * (-1 if quadrature < 0 else 1)
        else:
            ahead = np.sign(in_phase * math.cos(then) - quadrature * math.sin(then))
        turning = ahead * limited / max(abs(in_phase) + abs(quadrature), sigma)
        for h in range(len(weights)):
            weights[h, 0] += gains[h] * limited * math.sin((h + 1) * then)
            weights[h, 1] += gains[h] * limited * math.cos((h + 1) * then)
        offset = min(max(offset + loop.steering * turning, -loop.pull), loop.pull)
        phase = (phase + loop.increment + offset) % 1
    state[0], state[1], state[2], state[3], errors[:] = phase, offset, log_median, 1, e[len(d) :]
    return e[len(errors) :]


@register_jitable
def _sine(angle: int, eighths: int) -> int:
    return SINES[(angle + (eighths << TABLE_BITS - 3)) & (1 << TABLE_BITS) - 1]


@register_jitable(forceinline=True)
def _ahead(then: int, in_phase: int, quadrature: int, peaky: bool) -> int:
    """A wave a quarter turn ahead of the hum: an error in step with it means that the hum is faster.

    It is a square wave, unless strong harmonics would be taken for its own.
    """
    if peaky:
        eighths = 3 if in_phase < 0 else 1
        return _sine(then, 2 + (-eighths if quadrature < 0 else eighths))
    ahead = round_shift(in_phase * _sine(then, 2) + quadrature * _sine(then, 4), SINE_BITS)
    return (1 if ahead >= 0 else -1) << SINE_BITS - 1


@kernel
def _run_integer(
    d: Array, weights: Array, errors: Array, state: Array, gains: tuple[int, ...], loop: Loop
) -> Array:
    """`gains` is a tuple, so that the compiler knows the number of harmonics and unrolls their loops."""
    phase, offset, notches, started = state
    spare = loop.phase_bits - TABLE_BITS
    guard = loop.guard_bits
    lag = round_shift(loop.stride * loop.increment, spare) << spare
    outputs = np.empty(len(errors) + len(d), np.int64)
    for n in range(len(errors)):
        outputs[n] = errors[n] if started else d[0]
    e = outputs[2 * loop.stride :]
    stride_ago = outputs[loop.stride :]
    two_strides_ago = outputs
    for n in range(len(d)):
        hum = 0
        for h in range(len(gains)):
            for k in range(2):
                hum += (weights[h, k] >> guard) * _sine(((h + 1) * phase) >> spare, 2 * k)
        in_phase = weights[0, 0] >> guard
        quadrature = weights[0, 1] >> guard
        e[n] = saturate(d[n] - round_shift(hum, SINE_BITS), loop.width)
        error = saturate(2 * stride_ago[n] - two_strides_ago[n] - e[n], loop.width)
        sign = int(error > 0) - int(error < 0)
        log_error = log2(abs(error))
        log_sigma = LOG_SIGMA_PER_MEDIAN + (notches >> (loop.notch_bits - LOG_BITS))
        log_limited = log_limited_error(log_error, log_sigma + OCTAVE * PEAKY_OCTAVES * loop.peaky)
        notches = follow_log_median(notches, log_error, loop.notch_bits, loop.width)

        then = phase - lag
        log_amplitude = max(log2(max(in_phase, ~in_phase) + max(quadrature, ~quadrature)), log_sigma)
        turning = sign * _ahead(then >> spare, in_phase, quadrature, loop.peaky)
        turning *= power(log_limited - log_amplitude + loop.steering, loop.octaves)
        for h in range(len(gains)):
            step = power(log_limited + gains[h], loop.octaves)
            for k in range(2):
                sine = sign * _sine(((h + 1) * then) >> spare, 2 * k)
                weights[h, k] = saturate(
                    weights[h, k] + round_shift(step * sine, STEP_SHIFT), loop.width + guard
                )
        offset = saturate(offset + round_shift(turning, STEP_SHIFT), loop.pull)
        phase = (phase + loop.increment + offset) & ((1 << loop.phase_bits) - 1)
    state[0], state[1], state[2], state[3] = phase, offset, notches, 1
    for n in range(len(errors)):
        errors[n] = outputs[len(d) + n]
    return e
