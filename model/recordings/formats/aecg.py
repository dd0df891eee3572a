"""HL7 annotated ECG. Only the rhythm's sequences are read: no patient, no dates, no representative beat."""

import dataclasses
import datetime
import re
from collections.abc import Iterator
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np
from defusedxml import DefusedXmlException, ElementTree

from ...errors import EcgateError
from ...parts.fixed import Array
from ...scale import MILLIVOLTS, canonical_unit
from ..labels import SECONDS
from ..recording import Channel, Source
from . import loading

_LEAD_PREFIX = "MDC_ECG_LEAD_"
_TIME_STAMP = re.compile(r"(\d{14})(\.\d+)?")


def read_aecg(path: Path) -> Source:
    if (size := path.stat().st_size) > loading.MAX_XML_BYTES:
        raise EcgateError(
            f"{path} has {size:,} bytes, and the limit for XML is {loading.MAX_XML_BYTES:,}; export EDF"
        )
    with loading.parsing(path, "HL7 aECG file"):
        try:
            root = ElementTree.parse(path).getroot()
        except DefusedXmlException:
            raise EcgateError(
                f"{path} declares XML entities, which are never expanded; remove its DOCTYPE"
            ) from None
        if root.tag.rpartition("}")[2] != "AnnotatedECG":
            raise EcgateError(f"{path} is XML, but not HL7 aECG; export it as aECG, DICOM, EDF or CSV")
        rhythms = [
            series.findall("{*}component/{*}sequenceSet")
            for series in root.iterfind("{*}component/{*}series")
            if _code(series) != "REPRESENTATIVE_BEAT"
        ]
        groups = [
            (start, list(_signals(found)))
            for sets in rhythms
            for start, found in zip(_starts(sets), sets, strict=True)
        ]
        source = loading.groups_source(path, groups)
    note = f"{path.name} holds {len(rhythms)} series of leads, which may have been taken at different times"
    return dataclasses.replace(source, notes=source.notes + (note,) * (len(rhythms) > 1))


def _starts(sets: list[Element]) -> list[float]:
    """The seconds from the first of a series' sets of leads to each."""
    if len(sets) < 2:
        return [0.0] * len(sets)
    starts = []
    for found in sets:
        head = found.find("{*}component/{*}sequence/{*}value/{*}head")
        value = "" if head is None else head.get("value", "")
        if head is not None and head.get("unit") in SECONDS:
            starts.append(float(value) * SECONDS[head.attrib["unit"]])
        elif stamp := _TIME_STAMP.match(value):
            since = datetime.datetime.strptime(stamp[1], "%Y%m%d%H%M%S") - datetime.datetime(2000, 1, 1)
            starts.append(since.total_seconds() + float(stamp[2] or 0))
        else:
            return [0.0] * len(sets)
    return [round(start - min(starts), 6) for start in starts]


def _code(element: Element) -> str:
    code = element.find("{*}code")
    return "" if code is None else code.get("code", "")


def _quantity(sequence: Element, name: str) -> tuple[float, str]:
    found = sequence.find(f"{{*}}value/{{*}}{name}")
    return (
        (0.0, "") if found is None else (float(found.attrib["value"]), canonical_unit(found.get("unit", "")))
    )


def _signals(sequence_set: Element) -> Iterator[tuple[Channel, float | None, Array]]:
    sequences, rate = sequence_set.findall("{*}component/{*}sequence"), None
    for sequence in sequences:
        step, unit = _quantity(sequence, "increment")
        if _code(sequence).startswith("TIME_") and step and unit in SECONDS:
            rate = round(1 / (step * SECONDS[unit]), 6)
    for sequence in sequences:
        digits = sequence.findtext("{*}value/{*}digits")
        if digits is None or _code(sequence).startswith("TIME_"):
            continue
        (scale, unit), (origin, origin_unit) = _quantity(sequence, "scale"), _quantity(sequence, "origin")
        if origin and origin_unit != unit:
            origin *= MILLIVOLTS[origin_unit] / MILLIVOLTS[unit]
        name = _code(sequence).removeprefix(_LEAD_PREFIX).replace("AV", "aV")
        values = np.array(digits.split(), float)
        yield Channel(name, unit if scale else "codes"), rate, origin + values * (scale or 1)
