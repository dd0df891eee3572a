import functools
import json
import os
from pathlib import Path

import numpy as np
import pytest
from distributed import LocalCluster

from ecgate.model import EcgateError, Recording, add_noise, synthetic_ecg, write_recording
from ecgate.scripts import STUDIES, Study, Sweep
from ecgate.scripts.studies import benchmarks
from ecgate.scripts.tuning import sweep, tuner
from ecgate.scripts.tuning.sweep import read_points
from support import DATA, data

CLEAN = synthetic_ecg(8)
NOISY = add_noise(CLEAN, 500, ["impulses:level=0.2,clip=10"])
SIGNAL = {"width": 16, "fs": 500, "unit": "mV", "lsb": 0.0005}
POINTS = [
    functools.partial(tuner.quality, CLEAN, NOISY, (f"median:window={n}",), 0.0, **SIGNAL)
    for n in (3, 5, 7, 9)
]


@pytest.mark.parametrize("name", STUDIES)
@pytest.mark.slow
def test_each_study_in_quick_mode(cli, name):
    data("mitdb")
    record = cli("study", name, "--data", DATA, "--quick", "--jobs", 1, "--json").json
    assert record == json.loads(Path(f"results/{name}.json").read_text())
    assert (record["version"], record["mismatches"]) == (1, 0) and record["rtl_samples"] > 0
    assert all(len(row) == len(table["head"]) for table in record["tables"] for row in table["rows"])
    assert '"curves": [[' in Path(f"results/{name}.html").read_text()


def test_a_study_without_its_data(cli, tmp_path):
    cli("study", "fhr", "--data", tmp_path).refused("ctu-uhb", "--data")
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_a_pool_and_a_dask_cluster_agree():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **options) as cluster:
        remote = Sweep(scheduler=cluster.scheduler_address).run("", POINTS)
    assert remote == Sweep(jobs=2).run("", POINTS) == [point() for point in POINTS]


def flaky(number):
    if os.environ.get("STOP_AT") == str(number):
        raise KeyboardInterrupt
    return {"number": number, "run": os.environ.get("STOP_AT")}


def test_finished_points_survive_an_interruption(tmp_path, monkeypatch):
    sweep, points = Sweep(tmp_path / "points", jobs=1), [functools.partial(flaky, n) for n in range(4)]
    monkeypatch.setenv("STOP_AT", "2")
    with pytest.raises(KeyboardInterrupt):
        sweep.run("", points)
    with sweep.store.open("a") as file:
        file.write('\n{"key": "cut sho')
    monkeypatch.delenv("STOP_AT")
    assert [result["run"] for result in sweep.run("", points)] == ["2", "2", None, None]
    assert len(read_points(sweep.store)) == 4


def first_line(data, *_):
    return {"line": (data / "db/record").read_text(), "from": data.name}


def test_points_are_keyed_by_the_contents_of_the_data(tmp_path):
    def measured(name, text):
        (tmp_path / name / "db").mkdir(parents=True, exist_ok=True)
        (tmp_path / name / "db/record").write_text(text)
        study = Study(tmp_path / name, Sweep(tmp_path / "points", jobs=1))
        study.need("db")
        return study.measure(first_line, [{}])[0]

    assert measured("here", "1") == measured("moved", "1") == {"line": "1", "from": "here"}
    assert measured("here", "2")["line"] == "2"


def test_a_point_of_another_release_is_kept_but_not_reused(tmp_path, monkeypatch):
    point, store = (
        functools.partial(tuner.quality, CLEAN, NOISY, ("ecg",), 0.0, **SIGNAL),
        tmp_path / "points",
    )
    with monkeypatch.context() as old:
        old.setattr(sweep, "_source_digest", lambda: "0.1.0")
        old.setattr(sweep, "_evaluate", lambda _: '{"snr_db": -1}')
        Sweep(store).run("", [point])
    assert Sweep(store).run("", [point]) == [point()]
    assert list(read_points(store).values()) == [{"snr_db": -1}, point()]


@pytest.mark.slow
def test_twelve_leads_fit_in_500_mb():
    (_, seconds, _), (_, megabytes, _) = benchmarks.long_record(hours=1)
    assert seconds > 0 and 100 < megabytes < 500


def test_a_foreign_file_is_not_taken_for_a_store(tmp_path):
    (tmp_path / "points").write_text("my notes")
    with pytest.raises(EcgateError, match="not a store"):
        Sweep(tmp_path / "points").run("", POINTS)


@pytest.mark.slow
def test_tune_prints_options_that_give_its_figure(cli):
    for name, values in (("clean.csv", CLEAN), ("noisy.csv", NOISY)):
        write_recording(name, Recording.from_array(values, 500, label="ecg_mV"))
    command = [
        "tune",
        "noisy.csv",
        "--clean",
        "clean.csv",
        "--family",
        "mean",
        "--family",
        "median",
        "--jobs",
        1,
    ]
    record = cli(*command, "--json").json
    assert record["best"]["specs"][0].startswith("median") and len(record["choices"]) == 6
    assert (
        cli(
            "filter", "noisy.csv", *record["best"]["options"].split(), "-o", "o.npy", "--engine", "model"
        ).status
        == 0
    )
    assert 10 * np.log10(CLEAN.var() / (np.load("o.npy") - CLEAN).var()) == pytest.approx(
        record["best"]["snr_db"], abs=0.1
    )

    smallest = min(choice["logic_cells"] for choice in record["choices"])
    assert cli(*command, "--cells", smallest, "--json").json["best"]["logic_cells"] == smallest
    cli(*command, "--cells", 5).refused(f"the smallest takes {smallest}", status=1)
    cli("tune", "noisy.csv").refused("--noise", "--clean")


@pytest.mark.slow
def test_tuning_knows_what_a_channel_costs():
    one, eight = (
        tuner.tune(CLEAN, NOISY, 500, families=["median"], sweep=Sweep(jobs=1), channels=n) for n in (1, 8)
    )
    assert [choice.snr_db for choice in one] == [choice.snr_db for choice in eight]
    assert all(a.logic_cells < b.logic_cells < 3 * a.logic_cells for a, b in zip(one, eight, strict=True))
    assert "channels=8" in eight[0].options and "channels" not in one[0].options
    assert "ecg" in tuner.candidates(2000, 1) and "ecg" not in tuner.candidates(2000, 1, channels=8)
