"""BIOPAC's AcqKnowledge files, through bioread. The journal and the markers are not passed on."""

import logging
from pathlib import Path

import bioread

from ..recording import Channel, Source
from .loading import array_source, check_unpacked, parsing

# It would print its own complaints beside our one line.
logging.getLogger("bioread").setLevel(logging.CRITICAL)


def read_acq(path: Path) -> Source:
    with parsing(path, "AcqKnowledge file"):
        check_unpacked(path, sum(channel.data_length for channel in bioread.read_headers(str(path)).channels))
        signals = [
            (Channel(found.name or f"ch{at}", found.units), round(found.samples_per_second, 6), found.data)
            for at, found in enumerate(bioread.read(str(path)).channels)
        ]
    return array_source(path, signals)
