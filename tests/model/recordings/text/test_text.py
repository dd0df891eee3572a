import csv
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ecgate.model import EcgateError, open_recording
from ecgate.model.recordings.text import lines

LAYOUTS = Path(__file__).parents[1] / "layouts"
VALUES = np.round(np.sin(np.arange(120) * 0.9) * 1.5, 3)
EXPECTED = list(csv.DictReader((LAYOUTS / "expected.tsv").read_text().splitlines(), delimiter="\t"))


def rows(form):
    return "".join(form(at, value) + "\n" for at, value in enumerate(VALUES))


@pytest.mark.parametrize("row", EXPECTED, ids=lambda row: row["file"])
def test_the_layouts(cli, row):
    command = [
        "filter",
        LAYOUTS / row["file"],
        *row["options"].split(),
        "-f",
        "median:window=1",
        "--engine",
        "float",
    ]
    figures = cli(*command, "-o", "o.npy", "--json").json
    assert (figures["fs"], figures["unit"], figures["samples"]) == (
        float(row["fs_hz"]),
        row["unit"],
        int(row["samples"]),
    )
    assert np.load("o.npy")[[0, 100]] == pytest.approx([float(row["sample_0"]), float(row["sample_100"])])
    assert figures["missing"] == np.isnan(np.load("o.npy")).sum() == 2 * row["file"].startswith("arduino")


def test_personal_details_reach_no_output(cli):
    outcome = cli("compare", LAYOUTS / "apple-watch.csv", "-f", "median", "--report", "r.html")
    page = Path("r.html").read_text().partition("</script>")[0]
    assert outcome.status == 0 and not any(
        word in page + outcome.out + outcome.err for word in ("Example", "1900")
    )


@given(
    encoding=st.sampled_from(
        ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "cp850", "mac-roman"]
    ),
    marks=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", " ,", "|."]),
    end=st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    title=st.sampled_from(["", "Messung 12", "# made 2024-01-05", "Name{0}Jane Doe"]),
    unit_row=st.booleans(),
    index=st.booleans(),
    quoted=st.booleans(),
)
def test_an_ordinary_file_reads_as_a_clean_one(
    tmp_path_factory, encoding, marks, end, title, unit_row, index, quoted
):
    separator, decimal = marks
    table = [["Zeit", "EKG"], ["s", "µV"]] if unit_row else [["Zeit (s)", "EKG (µV)"]]
    table += [
        [f"{at / 360:.4f}".replace(".", decimal), f"{value}".replace(".", decimal)]
        for at, value in enumerate(VALUES)
    ]
    if index:
        table = [[str(at) if at > unit_row else ["Nr", "-"][at], *row] for at, row in enumerate(table)]
    lines = [
        title.format(separator),
        *(separator.join(f'"{cell}"' if quoted else cell for cell in row) for row in table),
    ]
    path = tmp_path_factory.mktemp("text") / "in.csv"
    path.write_bytes(end.join(lines).encode(encoding))
    recording = open_recording(path)
    assert (recording.fs, recording.channels[0].unit, recording.notes) == (360, "uV", ())
    np.testing.assert_array_equal(recording.read()[:, 0], VALUES)


@given(st.text('0123456789.,;:-e \t\n"#!tmV[]', max_size=60) | st.text(max_size=30))
def test_any_text_is_read_or_refused_clearly(tmp_path_factory, text):
    path = tmp_path_factory.mktemp("text") / "in.csv"
    path.write_text(text)
    try:
        recording = open_recording(path, fs=100)
    except EcgateError as error:
        assert "; " in str(error)
    else:
        assert recording.read().shape == (recording.length, 1)


@pytest.mark.parametrize(
    ("text", "fs"),
    [
        ("time_ms,ecg\n" + rows(lambda n, v: f"{2 * n},{v}"), 500),
        ("ecg,timestamp\n" + rows(lambda n, v: f"{v},{1700000000000 + 4 * n}"), 250),
        (rows(lambda n, v: f"2024-03-01T23:59:59.{n * 8:03}Z,{v}"), 125),
        (
            rows(
                lambda n, v: f"01.03.2024 10:00:00,{n * 8:03};{v}".replace(f";{v}", f";{v}".replace(".", ","))
            ),
            125,
        ),
        (rows(lambda n, v: f"{'23:59:59' if n < 100 else '00:00:00'}.{n % 100 * 10:03},{v}"), 100),
        ("time,ecg\n" + rows(lambda n, v: f"{n / 250} s,{v}"), 250),
        ("slow,ecg,time_s\n" + rows(lambda n, v: f"{n / 999},{v},{n / 250}"), 250),
        ("X_Value\tVoltage\n" + rows(lambda n, v: f"{n / 250}\t{v}"), 250),
        ("# fs 250\n" + rows(lambda n, v: f"{900 - n}\t{v}".replace("-", "\u2013")), 250),
        (
            "Interval=\t4 ms\nChannelTitle=\tECG\tBelt\nRange=\t2 mV\t10 V\n"
            + rows(lambda n, v: f"{v}\t{n % 7}"),
            250,
        ),
        ("# time ecg\n" + rows(lambda n, v: f"{n / 500:.18e} {v:.18e}"), 500),
        ("Sampling frequency: 0.5 kHz\nHeart rate: 72\n" + rows(lambda n, v: f"{v}"), 500),
        ("fs=250\n" + ",".join(map(str, VALUES)), 250),
        ("# interval 4 ms\n" + str(VALUES.tolist()), 250),
        ("# fs 250\nsample\n" + rows(lambda n, v: f"{v}".replace(".", ",")), 250),
        ("# fs 250\n,0\n" + rows(lambda n, v: f"{n},{v}"), 250),
        ("# fs 250\n" + rows(lambda n, v: f"{n % 16}\t{v}\t"), 250),
        ("# fs 250\n" + rows(lambda n, v: f"{5000 + 4 * n + n % 2},{v}"), 250),
        (
            "t,ecg,note\n"
            + rows(lambda n, v: f"{n / 250},{v},{'beat' * (n % 9 == 0)}".replace("-", "\u2212")),
            250,
        ),
    ],
    ids=lambda value: str(value)[:25],
)
def test_kinds_of_time_and_layout(read, text, fs):
    recording = read(text)
    assert (recording.fs, recording.start, recording.notes) == (fs, 0, ())
    np.testing.assert_allclose(recording.read()[:, 0], VALUES)


def test_a_cyrillic_code_page(read):
    recording = read("Время (s);Отведение первое (mV)\n" + rows(lambda n, v: f"{n / 250};{v}"), "cp1251")
    assert recording.channels[0].name == "Отведение первое (mV)"


def test_gaps_and_a_cut_last_line_are_reported(read):
    recording = read("time_s,ecg\n" + rows(lambda n, v: f"{(n + 25 * (n >= 60)) / 250},{v}") + "0.58")
    assert recording.fs == 250 and recording.length == 120
    assert "1 gap in the time stamps, 0.1 s in all, the first before sample 60" in recording.notes[0]
    assert "line 122" in recording.notes[1]


@pytest.mark.parametrize(
    ("text", "words", "settled"),
    [
        (rows(lambda n, v: f"{v}"), "--fs", {"fs": 250}),
        ("time,ecg\n" + rows(lambda n, v: f"{4 * n},{v}"), "names no unit.*--fs", {"fs": 250}),
        ("# fs 250\n" + rows(lambda n, v: f"{n * 7 % 11},{25 + n % 3}"), "--decimal", {"decimal": ","}),
        (
            "t;ecg\n" + rows(lambda n, v: f"{n};{1 + n % 3},{500 + n}"),
            "--decimal",
            {"decimal": ".", "fs": 250},
        ),
    ],
    ids=["no rate", "time without unit", "one number or two", "decimals or thousands"],
)
def test_an_ambiguous_file_names_the_option_that_settles_it(read, text, words, settled):
    with pytest.raises(EcgateError, match=words):
        read(text)
    assert read(text, **settled).length == 120


@pytest.mark.parametrize("line", [2, 50, 700])
def test_a_flawed_line_is_named(read, line):
    lines = ["time_s,ecg", *(f"{n / 250},{n % 7}.5" for n in range(900))]
    lines[line - 1] += "x"
    with pytest.raises(EcgateError, match=f"line {line}: cannot read"):
        read("\n".join(lines))


def test_limits(read, monkeypatch):
    with pytest.raises(EcgateError, match="limit is 4,096"):
        read((",".join(["1.5"] * 4097) + "\n") * 20, fs=1)
    with pytest.raises(EcgateError, match="1 to 256"):
        read("1\n2\n", fs=1, channels=[0] * 257)
    monkeypatch.setattr(lines, "MAX_LINE", 100)
    with pytest.raises(EcgateError, match="longer than 100"):
        read("1," * 100, fs=1)


def test_a_name_stays_text_everywhere(cli):
    name = "=1+1</script><img src=x onerror=alert(1)>"
    Path("é in.csv").write_text(f"time_s,{name}\n" + rows(lambda n, v: f"{n / 250},{v}"))
    assert cli("compare", "é in.csv", "-f", "median", "--report", "r é.html").status == 0
    assert "<img src=x" not in Path("r é.html").read_text()
    assert cli("filter", "é in.csv", "-f", "median", "-o", "o.csv").status == 0
    assert Path("o.csv").read_text().startswith(f"time_s,'{name}\n")


@pytest.mark.parametrize("padding", [",", ",,,"])
def test_a_watch_export_padded_by_a_spreadsheet(read, padding):
    original = open_recording(LAYOUTS / "apple-watch.csv")
    padded = read((LAYOUTS / "apple-watch.csv").read_text("utf-8").replace("\n", f"{padding}\n"))
    assert (padded.channels, padded.fs) == (original.channels, original.fs)
    np.testing.assert_array_equal(padded.read(), original.read())


def test_numbers_that_were_split_at_their_decimal_comma_are_refused(read):
    with pytest.raises(EcgateError, match="split its numbers at their decimal comma"):
        read(
            "Abtastrate;512 Hertz\nAbleitung;Ableitung I\n"
            + rows(lambda n, v: f"{9 * v:.3f}".replace(".", ";"))
        )


def test_a_status_that_changes_once_is_neither_the_time_nor_the_signal(read):
    text = rows(lambda n, v: f"{192 + (n > 70)}\t{v}")
    with pytest.raises(EcgateError, match="--fs"):
        read(text)
    np.testing.assert_array_equal(read(text, fs=250).read()[:, 0], VALUES)


def test_a_date_above_the_numbers_names_no_channel(read):
    assert read("Jane Doe,1970-01-01\n" + rows(lambda n, v: f"{n / 250},{v}")).channels[0].name == "ch0"


@pytest.mark.parametrize(
    ("head", "row"), [("ecg,note", "{},rest"), ("Ableitung,Ableitung I", "{},rest"), ("n,ecg", "7,{}")]
)
def test_a_decimal_comma_among_other_commas_is_refused(read, head, row):
    with pytest.raises(EcgateError, match="--decimal"):
        read(f"{head}\n" + rows(lambda n, v: row.format(f"{9 * v:.3f}".replace(".", ","))), fs=500)


def test_a_flag_beside_whole_numbers_is_no_fraction(read):
    given = read("ecg\n" + rows(lambda n, v: f"{round(90 * v)},{n % 2}"), fs=500, decimal=".")
    assert given.read().min() < 0 and not (given.read() % 1).any()


@pytest.mark.parametrize(
    ("before", "after"),
    [("11:59:59 AM", "12:00:00 PM"), ("12:59:59 PM", "1:00:00 pm"), ("11:59:59 PM", "12:00:00 AM")],
)
def test_a_twelve_hour_clock_runs_on_without_a_gap(read, before, after):
    def row(at, value):
        clock, half = (before if at < 60 else after).split()
        return f"{clock}.{(760 + 4 * at) % 1000:03} {half},{value}"

    recording = read("time,ecg\n" + rows(row))
    assert (recording.fs, recording.gaps) == (250, ())


def test_a_few_whole_numbers_among_decimals_are_no_split_at_the_comma(read):
    text = "ecg\n" + rows(lambda n, v: f"{round(90 * v)},{n % 7}" if n % 3 else f"{v + 0.0005},{n % 7}")
    assert read(text, fs=500).read()[1, 0] == round(90 * VALUES[1])


@pytest.mark.parametrize(
    "names", ["time (s)  lead II (mV)", "time (s) lead II (mV)", "time (s), lead II (mV)"]
)
def test_names_with_spaces_above_columns_that_spaces_part(read, names):
    recording = read(f"{names}\n" + rows(lambda n, v: f"{n / 250} {v}"))
    assert recording.fs == 250 and recording.channels[0].name.startswith("lead II")


def test_a_flaw_in_a_row_that_is_a_channel_is_named(read):
    cells = [f"{n % 7}.5" for n in range(200)]
    cells[100] = "3.5x"
    with pytest.raises(EcgateError, match=r"line 1: .*3\.5x.* is not a number"):
        read(",".join(cells) + "\n", fs=250)


@pytest.mark.parametrize("name", ["sample", "status"])
def test_the_only_column_beside_the_time_is_the_signal_whatever_its_name(read, name):
    recording = read(f"time_s,{name}\n" + rows(lambda at, value: f"{at / 250},{value}"))
    np.testing.assert_allclose(recording.read()[:, 0], VALUES)
