"""Draws the README's picture: python examples/before_and_after.py docs/before-after.svg"""

import sys
from pathlib import Path

import numpy as np

import ecgate
from ecgate.model import add_noise, synthetic_ecg

FS, SHOWN = 500, slice(4000, 6500)
WIDTH, PANEL, PIXELS_PER_MV = 900, 170, 45


def panel(row: int, title: str, millivolts: np.ndarray, colour: str) -> str:
    heights = np.clip(0.65 * PANEL - PIXELS_PER_MV * millivolts, 26, PANEL - 4)
    across = np.linspace(10, WIDTH - 10, len(heights))
    points = " ".join(f"{x:.1f},{y:.1f}" for x, y in zip(across, heights, strict=True))
    return (
        f'<g transform="translate(0 {row * PANEL})"><text x="10" y="19">{title}</text>\n'
        f'<polyline fill="none" stroke="{colour}" stroke-linejoin="round" points="{points}"/></g>\n'
    )


ecg = synthetic_ecg(seconds=20, fs=FS)
wander = 0.4 * np.sin(2 * np.pi * 0.2 * np.arange(len(ecg)) / FS)
before = wander + add_noise(ecg, FS, ["emg:snr=10", "impulses:level=0.1,clip=1.5", "mains:level=0.1"], seed=1)
after = ecgate.clean(before, FS)

path = Path(sys.argv[1] if len(sys.argv) > 1 else "before-after.svg")
path.write_text(
    f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {WIDTH} {2 * PANEL}" font-family="sans-serif" '
    'font-size="14"><rect width="100%" height="100%" fill="white"/>\n'
    + panel(
        0,
        "Before: 5 s of a synthetic ECG with muscle noise, impulses, hum and wander",
        before[SHOWN],
        "#b5482f",
    )
    + panel(1, "After the default filter, at the same scale", after[SHOWN], "#17609c")
    + "</svg>\n"
)
print(f"wrote {path}")
