"""How impulsive a noise is: the symmetric alpha-stable tools of Pander's weighted myriad paper."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..errors import EcgateError
from ..parts.fixed import Array

_FEWEST = 100


@dataclass(frozen=True)
class StableFit:
    """The noise whose characteristic function is exp(-dispersion |t|^alpha). Alpha 2 is Gaussian."""

    alpha: float
    dispersion: float

    @property
    def scale(self) -> float:
        """The spread in the noise's own unit."""
        return float(self.dispersion ** (1 / self.alpha))

    @property
    def myriad_k(self) -> float:
        """sqrt(alpha / (2 - alpha)) * scale: the Cauchy optimum at alpha 1, ever more linear towards 2."""
        alpha = min(self.alpha, 1.99)
        return math.sqrt(alpha / (2 - alpha)) * self.scale


def fit_stable(noise: ArrayLike) -> StableFit:
    """Fit a symmetric alpha-stable law to noise, by the log-moment estimator (Pander's eqs. 6 and 7).

    Args:
        noise: Samples centred on zero, in any unit.

    Returns:
        The fit: `alpha` (2 is Gaussian, less is more impulsive), `dispersion` in the unit to the power alpha,
        and `scale` and the myriad's `myriad_k` in the unit itself.
    """
    sizes = np.abs(np.asarray(noise, np.float64))
    logs = np.log(sizes[sizes > 0])
    if len(logs) < _FEWEST:
        raise EcgateError(f"the noise has {len(logs)} samples that are not zero; give {_FEWEST} or more")
    alpha = max(6 * float(logs.var()) / math.pi**2 - 0.5, 0.25) ** -0.5
    return StableFit(alpha, math.exp(alpha * float(logs.mean()) + np.euler_gamma * (alpha - 1)))


def fit_noise_in(signal: ArrayLike) -> StableFit | None:
    """The noise on a smooth signal, taken as white; None if the signal is too short or has none.

    It is fitted to the second difference, which is stable too, with 2 + 2^alpha times the dispersion.
    """
    differences = np.diff(np.asarray(signal, np.float64), 2)
    sizes = np.abs(differences[np.abs(differences) > 1e-9])
    if len(sizes) < _FEWEST:
        return None
    # Rounded samples give exact zeros, which have no logarithm; spread each over its step.
    step = np.quantile(sizes, 0.01, method="lower") if len(sizes) < len(differences) else 0
    fit = fit_stable(differences + step * np.random.default_rng(0).uniform(-0.5, 0.5, len(differences)))
    return StableFit(fit.alpha, fit.dispersion / (2 + 2**fit.alpha))


def running_variance(samples: ArrayLike) -> Array:
    """The variance of ever more samples (Pander's eq. 4). It settles unless the noise is impulsive.

    Args:
        samples: Shape (n,), in any unit.

    Returns:
        The n - 1 variances of the first 2, 3, ... samples, in that unit squared.
    """
    centred = np.asarray(samples, np.float64)
    centred, count = centred - centred[:1], np.arange(1, len(centred) + 1)
    return (np.cumsum(centred**2) - np.cumsum(centred) ** 2 / count)[1:] / count[:-1]


def gsnr_db(clean: ArrayLike, dispersion: float) -> float:
    """The generalised SNR, for noise that has no variance: Pander's eq. 14 with the factor 10 that it lacks.

    Args:
        clean: The signal without noise.
        dispersion: That of the noise in the signal's unit, as `fit_stable` gives it.

    Returns:
        10 log10(var(clean) / dispersion), in dB.
    """
    return 10 * math.log10(float(np.var(np.asarray(clean))) / dispersion)
