"""Which format a file has, from its first bytes and its name."""

import re
from pathlib import Path

from ..errors import EcgateError
from .formats.bids import TABLE_NAME

TEXT = "text.reader.read_text"
BIDS = "formats.bids.read_bids"
# Each reader with its module, which is imported only for a file of its format.
_READERS = {
    "formats.edf.read_edf": (".edf", ".bdf", ".rec"),
    "formats.matlab.read_mat": (".mat",),
    "formats.matlab.read_with_info": (".info",),
    "formats.matlab.read_hdf5": (".h5", ".hdf5"),
    "formats.npy.read_npy": (".npy",),
    "formats.npy.read_npz": (".npz",),
    "formats.wav.read_wav": (".wav",),
    "formats.dicom.read_dicom": (".dcm", ".dicom"),
    "formats.aecg.read_aecg": (".xml",),
    "formats.acqknowledge.read_acq": (".acq",),
    "formats.excel.read_xlsx": (".xlsx", ".xlsm"),
    "formats.brainvision.read_brainvision": (".vhdr",),
    "formats.brainvision.read_with_header": (".eeg", ".vmrk"),
}
READER_OF_SUFFIX = {suffix: reader for reader, suffixes in _READERS.items() for suffix in suffixes}
HEAD_BYTES = 1 << 12
# Formats that come under any name, and must not be taken for a table of text.
_SIGNATURES = {
    ".dcm": rb"(?s).{128}DICM",
    ".edf": rb"(0 {7}|\xffBIOSEMI)[^\r\n]{160}\d\d\D\d\d\D\d\d",
    ".npy": rb"\x93NUMPY",
    ".wav": rb"(?s)RIFF.{4}WAVE",
    ".mat": rb"MATLAB \d\.\d MAT-file",
}
_TEXT_SIGNATURES = {
    ".xml": rb"<\?xml|<Annot|<!|<restingecg",
    ".vhdr": rb"Brain ?Vision.{0,40}Header File",
}
# What is recognised and not read: its signature, what it is, and how to convert it.
_UNSUPPORTED = [
    (
        rb"PAR1",
        "a Parquet file",
        "convert it to CSV, as with pandas.read_parquet(FILE).to_csv('ecg.csv', index=False)",
    ),
    (
        rb"ALIVE",
        "a Kardia (AliveCor) ATC file",
        "load it with AliveCor's ATCpy, and convert it to CSV or EDF with ecgate.write",
    ),
    (
        rb"(?is)<.*(<restingecgdata|medical\.philips\.com)",
        "Philips XML",
        "export it as DICOM or HL7 aECG, or convert it to CSV with the Python package sierraecg",
    ),
    (rb"7z\xbc\xaf|Rar!\x1a|\(\xb5/\xfd", "a 7z, RAR or Zstandard archive", "unpack it first"),
]
_JSON = re.compile(rb'(\[\s*)?\{\s*"')
_JSON_REMEDY = (
    "convert it to CSV, as with pandas.read_json(FILE).to_csv('ecg.csv', index=False), "
    "or load it in Python and give its samples to ecgate.write"
)
_TAR = re.compile(rb"(?s).{257}ustar")


def _as_ascii(head: bytes) -> bytes:
    """Text in UTF-8, -16 or -32, without what comes before its first letter."""
    return head.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")


def true_suffix(name: str, head: bytes) -> str:
    """The suffix that a file with these first bytes should have, in lower case."""
    for signatures, start in ((_SIGNATURES, head), (_TEXT_SIGNATURES, _as_ascii(head))):
        for suffix, signature in signatures.items():
            if re.match(signature, start):
                return suffix
    return Path(name).suffix.lower()


def reader_of(path: Path) -> str:
    """The reader's module and name. A format that is known and not supported is refused."""
    with path.open("rb") as file:
        head = file.read(HEAD_BYTES)
    text = _as_ascii(head)
    for signature, kind, remedy in _UNSUPPORTED:
        if re.match(signature, text):
            raise EcgateError(f"{path} is {kind}, which is not supported; {remedy}")
    if _TAR.match(head):
        raise EcgateError(f"{path} is a tar archive, which is not supported; unpack it first")
    suffix = true_suffix(path.name, head)
    if suffix == ".json" and TABLE_NAME.fullmatch(f"{path.stem}.tsv"):
        raise EcgateError(f"{path} only describes a BIDS recording; give {path.stem}.tsv.gz")
    if suffix == ".dat" and path.with_suffix(".vhdr").is_file():
        return READER_OF_SUFFIX[".eeg"]
    if suffix in READER_OF_SUFFIX:
        return READER_OF_SUFFIX[suffix]
    if _is_json(suffix, text):
        raise EcgateError(f"{path} is JSON, which is not supported; {_JSON_REMEDY}")
    return BIDS if TABLE_NAME.fullmatch(path.name) else TEXT


def _is_json(suffix: str, text: bytes) -> bool:
    """A flat list of numbers is read as text, and so is a table below a line of JSON."""
    if suffix in (".json", ".jsonl", ".ndjson"):
        return b"{" in text or bool(re.match(rb"\[\s*\[", text))
    last_lines = text.splitlines()[1:][-3:]
    return bool(_JSON.match(text)) and not any(re.match(rb"[-+\d]", line) for line in last_lines)
