import pytest

from ecgate.model.recordings.text.lines import numbered_lines


@pytest.mark.parametrize(
    ("odd", "read"),
    [("", None), (" ,", None), ("```1", None), ("7  ", "7"), ("\u22127", "-7"), ("7\x008", "78")],
)
def test_one_odd_line_deep_in_a_plain_table_is_tidied_and_counted(tmp_path, odd, read):
    lines = [f"{n},0.125" for n in range(30_000)]
    lines[20_000] = odd
    (tmp_path / "long.csv").write_bytes("\r\n".join(lines).encode())
    lines[20_000] = read
    expected = [(number, line) for number, line in enumerate(lines, 1) if line]
    assert list(numbered_lines(tmp_path / "long.csv")) == expected
