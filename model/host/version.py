"""The installed version. pyproject.toml is its one source."""

from importlib import metadata

__version__ = metadata.version("ecgate")
"""The installed release, as text such as "0.2.0"."""
