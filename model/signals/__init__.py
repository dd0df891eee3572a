"""Noise, made-up signals and measures of quality. No filter lives here."""
