"""Draws the README's picture of a repair: python examples/repair_an_electrode.py docs/repair.svg"""

import sys
from pathlib import Path

import numpy as np

import ecgate
from ecgate.boards.host.playlist import made_up_leads
from ecgate.model import Ambulatory, Scale
from ecgate.model.signals.electrodes import ELECTRODES, LEADS
from ecgate.model.signals.noise import add_noise_to_leads

FS, SHOWN = 500, slice(5250, 8250)
WIDTH, PANEL, PIXELS_PER_MV = 900, 150, 36


def panel(row: int, title: str, millivolts: np.ndarray, colour: str, shaded: np.ndarray | None = None) -> str:
    heights = np.clip(0.6 * PANEL - PIXELS_PER_MV * millivolts[SHOWN], 26, PANEL - 4)
    across = np.linspace(10, WIDTH - 10, len(heights))
    points = " ".join(f"{x:.1f},{y:.1f}" for x, y in zip(across, heights, strict=True))
    shade = ""
    if shaded is not None:
        left, right = across[np.flatnonzero(shaded[SHOWN])[[0, -1]]]
        shade = (
            f'<rect x="{left:.1f}" y="26" width="{right - left:.1f}" height="{PANEL - 30}" fill="#dce7ff"/>'
        )
    return (
        f'<g transform="translate(0 {row * PANEL})">{shade}<text x="10" y="19">{title}</text>\n'
        f'<polyline fill="none" stroke="{colour}" stroke-linejoin="round" points="{points}"/></g>\n'
    )


noises = ["emg:snr=25", "motion:electrode=V3,rms=0.4,after=12"]
before = add_noise_to_leads(made_up_leads(FS)[: 20 * FS], LEADS, FS, noises)
model = Ambulatory().model()
after = Scale().decode(model.apply(Scale().encode(before)))
repaired = (model.repaired >> ELECTRODES.index("V3")) & 1
lead = LEADS.index("V3")

path = Path(sys.argv[1] if len(sys.argv) > 1 else "repair.svg")
path.write_text(
    f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {WIDTH} {2 * PANEL}" font-family="sans-serif" '
    'font-size="14"><rect width="100%" height="100%" fill="white"/>\n'
    + panel(
        0,
        "V3 of a synthetic ECG after ecg: its electrode starts to move",
        ecgate.clean(before[:, lead], FS),
        "#b5482f",
    )
    + panel(
        1,
        "After ambulatory. The shaded stretch is an estimate from the other leads",
        after[:, lead],
        "#17609c",
        repaired,
    )
    + "</svg>\n"
)
print(f"wrote {path}")
