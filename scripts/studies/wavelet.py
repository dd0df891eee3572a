"""Table 1 of the wavelet paper, on LUDB lead II."""

from pathlib import Path
from typing import Any

from ecgate.hdl import parse_filter
from ecgate.model import add_noise, open_recording, snr_db
from ecgate.model.host.plot import Plot

from ..reports.page import Table
from .signals import MIXED_RECORDS, SCALE, clean_ecg, settled_snr
from .study import Findings, Runner, Study, beside_the_paper, pick, published

_SNRS = range(8, 21, 2)


def point(
    data: Path, seed: int, clocks: float, spec: str, snr: int, source: str, records: int
) -> dict[str, Any]:
    if source == "ludb":
        signals = [
            open_recording(data / f"ludb/{n + 1}", channels=["ii"]).read()[:, 0] for n in range(records)
        ]
    else:
        signals = [clean_ecg(data / "mitdb" / name, 60, 500) for name in MIXED_RECORDS[:records]]
    cases = [
        (s, SCALE.encode(add_noise(s, 500, [f"emg:snr={snr}"], seed + at))) for at, s in enumerate(signals)
    ]
    return Runner(clocks).scores(
        parse_filter(spec), cases, snr_db if source == "ludb" else lambda s, y: settled_snr(s, y, 500)
    )


def run(study: Study) -> Findings:
    study.need("ludb", "mitdb")
    paper, snrs, records = published()["wavelet"], study.size(_SNRS, _SNRS[:2]), study.size(20, 1)
    cases = (
        {"spec": spec, "snr": 10, "source": source, "records": records}
        for spec in ("wwd", "mvt")
        for source in ("ludb", "mitdb")
    )
    rows = [
        [r["spec"], r["source"], f"{r['fixed']:.2f}", f"{r['float']:.2f}"]
        for r in study.measure(point, cases)
    ]
    headline = Table("Output SNR in dB with emg noise at 10 dB.", ["filter", "records", "RTL", "float"], rows)

    specs = study.size(list(paper), list(paper)[:1])
    cases = (
        {"spec": spec, "snr": snr, "source": "ludb", "records": records} for spec in specs for snr in snrs
    )
    results = study.measure(point, cases, sampled=True)
    ours = {spec: [pick(results, spec=spec, snr=snr)["fixed"] for snr in snrs] for spec in specs}
    rows = [
        [spec, *(f"{a:.1f} ({b:.1f})" for a, b in zip(ours[spec], paper[spec], strict=False))]
        for spec in specs
    ]
    title = f"Table 1: output SNR in dB, {beside_the_paper(results)}"
    plot = Plot(
        "LUDB lead II", "input SNR (dB)", "output SNR (dB)", {spec: (snrs, row) for spec, row in ours.items()}
    )
    return Findings([headline, Table(title, ["input SNR", *map(str, snrs)], rows)], [plot])
