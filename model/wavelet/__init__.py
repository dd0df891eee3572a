"""Denoising in the undecimated wavelet transform, after Chmelka and Kozumplik."""

from .denoisers import Mvt, Wwd
from .muscle import Muscle

__all__ = ["Muscle", "Mvt", "Wwd"]
