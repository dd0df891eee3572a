"""`physionet:DATABASE/RECORD`: fetched with wfdb's downloader the first time, and kept."""

import posixpath
import re
from pathlib import Path

from ..errors import EcgateError
from ..host import progress
from ..host.cache import cached

PREFIX = "physionet:"
_NAME = r"\w[-\w.]*"


def fetch_record(address: str) -> Path:
    """The local header of `DATABASE/RECORD`, or of `DATABASE/VERSION/RECORD`."""
    if not re.fullmatch(rf"{_NAME}(/{_NAME})+", address, re.ASCII):
        raise EcgateError(
            f"cannot read {PREFIX}{address}; write {PREFIX}DATABASE/RECORD, such as {PREFIX}mitdb/103"
        )
    database, *folders, record = address.removesuffix(".hea").split("/")

    def download_all(target: Path) -> None:
        import wfdb
        from wfdb.io import download

        def get(file: str) -> None:
            if not re.fullmatch(_NAME, file, re.ASCII):
                raise ValueError(f"its header names the file {file!r}")
            download.dl_full_file(
                posixpath.join(download.config.db_index_url, database, *folders, file), str(target / file)
            )

        def get_record(name: str) -> None:
            get(f"{name}.hea")
            header = wfdb.rdheader(str(target / name))
            for segment in set(getattr(header, "seg_name", ())) - {"~"}:
                if not (target / f"{segment}.hea").exists():
                    get_record(segment)
            for file in set(getattr(header, "file_name", None) or ()) - {"~"}:
                get(file)

        try:
            with progress.task(f"Downloading {address}"):
                if not (folders and re.fullmatch(r"\d+\.\d+\.\d+", folders[0])):
                    folders.insert(0, download.get_version(database))
                get_record(record)
        except Exception as error:
            raise EcgateError(
                f"cannot download {address} ({str(error)[:150]}); check the name and the network"
            ) from None

    return cached("physionet", [address.removesuffix(".hea")], download_all) / f"{record}.hea"
