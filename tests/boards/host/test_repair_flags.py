"""The flags of a repair, from a board's pins to a capture."""

import json
from pathlib import Path

import numpy as np
import pytest

from board_support import virtual_board
from ecgate.boards import Ads1292, Ads1298, Design
from ecgate.model import Ambulatory, Ecg, EcgateError, parse_filter
from ecgate.model.signals.electrodes import ELECTRODES, LEADS


@pytest.mark.slow
@pytest.mark.parametrize(
    ("specs", "fs", "after"),
    [
        (["repair:learn=1", "despike:span=3"], 250, 2),
        pytest.param(["ambulatory"], 500, 8, marks=pytest.mark.full),
    ],
)
def test_a_capture_has_the_golden_models_flags_beside_their_samples(cli, specs, fs, after):
    options = [word for spec in specs for word in ("-f", spec)]
    options += ["--frontend", "ads1298", "--fs", fs, "--beats", "--detach", "V6"]
    with virtual_board(*options, "--noise", f"motion:electrode=V3,rms=0.3,after={after}") as (port, said):
        outcome = cli("capture", "--port", port, "-o", "c.csv", "--duration", after + 1.5, "--check")
    notes = json.loads(Path("c.csv.json").read_text())
    rows = np.genfromtxt("c.csv", delimiter=",", names=True)
    assert (outcome.status, notes["mismatches"], notes["lost"]) == (0, 0, 0) and notes["checked"] >= len(rows)
    assert (said["protocol"], notes["version"]) == (3, 3)
    assert notes["electrodes_repaired"]["V3"] > 1.3 * fs and "V3 for 1." in outcome.out
    assert rows["off_V6"].all() and not rows["V6_mV"].any()

    model = parse_filter(*specs, fs=fs).model()
    model.process(np.column_stack([np.rint(rows[f"raw_{lead}_mV"] * 2000) for lead in LEADS]))
    expected = model.repaired[model.filter.delay :]
    flags = sum(rows[f"repaired_{name}"].astype(int) << at for at, name in enumerate(ELECTRODES))
    np.testing.assert_array_equal(flags[: len(expected)], expected)


def test_a_board_without_a_repair_still_speaks_version_2():
    assert Design(Ecg(), Ads1298()).description()["protocol"] == 2


@pytest.mark.parametrize(("frontend", "channels"), [(Ads1292(), ()), (Ads1298(), (1, 2, 3, 4, 5, 6, 7, 8))])
def test_a_repair_needs_the_eight_leads_in_order(frontend, channels):
    with pytest.raises(EcgateError, match="8 leads I, II and V1 to V6 in that order"):
        Design(Ambulatory(), frontend, channels)
