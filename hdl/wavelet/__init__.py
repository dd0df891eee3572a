"""Cores of the wavelet denoisers, and the parts that they are made of."""
