"""PhysioNet's WFDB records, through the wfdb package."""

from pathlib import Path

from ..errors import EcgateError
from ..fixed import Array
from .recording import Channel, Source


def find_header(path: Path) -> Path | None:
    """The header of the record that `path` names, with or without an extension."""
    if path.suffix in (".hea", ".dat") and path.with_suffix(".hea").is_file():
        return path.with_suffix(".hea")
    header = Path(f"{path}.hea")
    return header if header.is_file() and not path.is_file() else None


def read_wfdb(header_path: Path) -> Source:
    import wfdb  # Slow to import, and only this format needs it.

    name = str(header_path.absolute().with_suffix(""))
    try:
        header = wfdb.rdheader(name)
        channels = tuple(map(Channel, header.sig_name, header.units))
    except Exception as error:
        raise EcgateError(f"{header_path} is not a valid WFDB header ({error}); check the file") from None

    def read(chosen: list[int], first: int, stop: int) -> Array:
        distinct = sorted(set(chosen))
        try:
            rows = wfdb.rdrecord(name, first, stop, channels=distinct).p_signal
        except Exception as error:
            raise EcgateError(
                f"cannot read the samples of {header_path} ({error}); check its files"
            ) from None
        return rows[:, [distinct.index(at) for at in chosen]]

    files = (header_path, *(header_path.parent / file for file in header.file_name))
    return Source(
        channels, (float(header.fs),) * len(channels), (header.sig_len,) * len(channels), read, files
    )
