"""Denoising in the undecimated wavelet transform, after Chmelka and Kozumplik."""

from .denoisers import Mvt, Wwd

__all__ = ["Mvt", "Wwd"]
