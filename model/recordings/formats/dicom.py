"""DICOM waveforms, through pydicom. No element outside the waveform's own sequence is loaded."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pydicom
from pydicom.filereader import read_file_meta_info
from pydicom.waveforms import multiplex_array

from ...errors import EcgateError
from ...parts.fixed import Array
from ..recording import Channel, Source
from .loading import groups_source, parsing

_PLAIN_SYNTAXES = pydicom.uid.ImplicitVRLittleEndian, pydicom.uid.ExplicitVRLittleEndian


def read_dicom(path: Path) -> Source:
    with parsing(path, "DICOM file"):
        syntax = read_file_meta_info(path).TransferSyntaxUID
        if syntax not in _PLAIN_SYNTAXES:
            raise EcgateError(
                f"{path} is stored as {syntax.name}; export the waveform as plain little endian"
            )
        dataset = pydicom.dcmread(path, specific_tags=["WaveformSequence"])
        groups = list(enumerate(dataset.get("WaveformSequence", ())))
        if not groups:
            raise EcgateError(
                f"{path} holds no waveform, perhaps a picture of one; export the ECG as a waveform"
            )
        # A median beat is computed from the recording, and is no part of it.
        rhythms = [
            (at, group)
            for at, group in groups
            if not re.search(r"median|representative|average", group.get("MultiplexGroupLabel") or "", re.I)
        ] or groups
        originals = [at for at, group in rhythms if group.get("WaveformOriginality") != "DERIVED"]
        wanted = originals or [at for at, _ in rhythms]
        return groups_source(
            path, [(_start(dataset, at), list(_signals(path, dataset, at))) for at in wanted]
        )


def _start(dataset: pydicom.Dataset, index: int) -> float:
    """In seconds. The file has it in milliseconds."""
    return float(dataset.WaveformSequence[index].get("MultiplexGroupTimeOffset") or 0) / 1000


def _signals(path: Path, dataset: pydicom.Dataset, index: int) -> Iterator[tuple[Channel, float, Array]]:
    group = dataset.WaveformSequence[index]
    if group.WaveformSampleInterpretation in ("MB", "AB"):
        raise EcgateError(f"{path} holds companded audio; export the ECG with linear samples")
    codes = multiplex_array(dataset, index, as_raw=True)
    values = multiplex_array(dataset, index, as_raw=False)
    if padding := group.get("WaveformPaddingValue"):
        values[codes == np.frombuffer(padding, codes.dtype)[0]] = np.nan
    for at, definition in enumerate(group.ChannelDefinitionSequence):
        sources, units = (
            definition.get("ChannelSourceSequence"),
            definition.get("ChannelSensitivityUnitsSequence"),
        )
        name = (
            (sources[0].get("CodeMeaning") if sources else None)
            or definition.get("ChannelLabel")
            or f"ch{at}"
        )
        unit = units[0].CodeValue if units and "ChannelSensitivity" in definition else "codes"
        yield Channel(str(name), str(unit)), float(group.SamplingFrequency), values[:, at]
