import pytest

from ecgate.model import open_recording


@pytest.fixture
def read(tmp_path):
    def opened(text, encoding="utf-8", **options):
        (tmp_path / "in.txt").write_bytes(text.encode(encoding))
        return open_recording(tmp_path / "in.txt", **options)

    return opened
