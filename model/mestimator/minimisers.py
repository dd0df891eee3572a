"""Three ways, in floats, to the b that minimises sum log(xi + w_i |x_i - b|^p)."""

import math

import numpy as np
from numpy.typing import ArrayLike

from ..host.compiled import kernel
from ..parts.fixed import Array


def cost(b: ArrayLike, x: Array, w: Array, p: float, xi: float) -> Array:
    """The cost of each `b`, less the constant N log xi."""
    return np.log1p(w * np.abs(x - np.asarray(b)[..., None]) ** p / xi).sum(axis=-1)


def brute_force(x: Array, w: Array, p: float, xi: float) -> float:
    """Try every sample, a fine grid over their range and one around each, then zoom in. The tests' oracle."""
    low, high = x.min(), x.max()
    reach = min(2 * (xi / w.max()) ** (1 / p), high - low)
    grid = np.concatenate(
        [np.linspace(low, high, 801), (x[:, None] + np.linspace(-reach, reach, 41)).ravel(), x]
    )
    for zoom in range(4):
        best = grid[np.argmin(cost(grid, x, w, p, xi))]
        grid = np.append(best, best + np.linspace(-reach, reach, 81) / 20 ** (zoom + 1))
    return float(best)


def fixed_point(
    x: Array, w: Array, p: float, xi: float, start: float | None = None, rounds: int = 100
) -> float:
    """The papers' iteration, from the weighted mean by default. It stops at the nearest local minimum."""
    b = float(np.average(x, weights=w)) if start is None else start
    for _ in range(rounds):
        distance = np.maximum(np.abs(x - b), 1e-12)
        target = np.average(x, weights=w * distance ** (p - 2) / (xi + w * distance**p))
        # Above p = 2 a full step overshoots.
        b += float(target - b) / max(p - 1, 1)
    return b


@kernel
def _slope(b: float, x: Array, w: Array, p: float, xi: float) -> float:
    total = 0.0
    for i in range(len(x)):
        distance = b - x[i]
        if distance:
            term = w[i] * (distance * distance if p == 2 else abs(distance) ** p)
            total += term / (xi + term) / distance
    return total


@kernel
def global_minimum(x: Array, w: Array, p: float, xi: float) -> float:
    """The lowest of all local minima. For p <= 1 they are samples; otherwise where the slope turns upward."""
    points = np.unique(x)
    minima = [points[0]] if p > 1 else list(points)
    if p > 1:
        # A minimum lies within two of these scales of some sample, and is not much narrower than one.
        fine, reach = (xi / w.max()) ** (1 / p) / 4, 2 * (xi / w.min()) ** (1 / p)
        left, falling = points[0], True
        for at in range(1, len(points)):
            while left < points[at]:
                stride = max(fine, (points[at] - points[at - 1]) / 256)
                if p < 2:
                    # Beside a sample the cost is nearly a cusp, with a minimum of its own.
                    stride = min(max(min(left - points[at - 1], points[at] - left) / 2, stride / 64), stride)
                right = min(left + stride, points[at])
                if right > points[at - 1] + reach:
                    right = max(right, points[at] - reach)
                right = right if right > left else points[at]
                rising = _slope(right, x, w, p, xi) >= 0
                if falling and rising:
                    low, high = left, right
                    while high - low > 1e-3:
                        middle = (low + high) / 2
                        low, high = (low, middle) if _slope(middle, x, w, p, xi) >= 0 else (middle, high)
                    minima += [(low + high) / 2, left, right]
                left, falling = right, not rising
    best, lowest = points[0], math.inf
    for b in minima:
        total = np.log1p(w * np.abs(x - b) ** p / xi).sum()
        if total < lowest:
            best, lowest = b, total
    return best


@kernel
def run_float(x: Array, w: Array, p: float, xi: float, skip_zeros: bool, quorum: int, held: float) -> Array:
    """The minimum for each window of `x`; `w` is oldest first. Without a quorum the last output holds."""
    output = np.empty(len(x) - len(w) + 1)
    for n in range(len(output)):
        window = x[n : n + len(w)]
        counted = (w > 0) & (window != 0) if skip_zeros else w > 0
        if counted.sum() >= quorum:
            held = global_minimum(window[counted], w[counted], p, xi)
        output[n] = held
    return output
