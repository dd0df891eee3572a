"""The sample rate that the lines above a text file's numbers state."""

import re
from collections.abc import Iterator

from ..labels import SECONDS

_NUMBER = r"(?P<number>\d{1,3}(?: \d{3})+\b|\d+(?:[.,]\d+)?(?:[eE][-+]?\d+)?)"
_VALUE = rf"""(?P<between>[^\d\n]{{0,16}}?){_NUMBER}[\s,;"']*(?P<after>[a-z\u00b5\u03bc]*)"""
_SAMPLING = (
    r"sampl\w*[ _-]*(?:rate|fre[kq]\w*|takt)|samples?[ _]*(?:per|/)[ _]*s(?:ec\w*)?|sampled at"
    r"|abtast(?!int)\w+|messrate|\bsrate|\bfs\b|\bsfreq|chantillonnage|muestreo|campionamento|amostragem|pr\u00f3bkowania"
    r"|\u0434\u0438\u0441\u043a\u0440\u0435\u0442\u0438\u0437\u0430\u0446\u0438\u0438|\u91c7\u6837\u9891?\u7387"
    r"|\u30b5\u30f3\u30d7\u30eb\u30ec\u30fc\u30c8"
)
# Each pattern, and whether it gives the interval between samples. The plainest statements come first.
_STATEMENTS = [
    (re.compile(pattern, re.I), interval)
    for pattern, interval in (
        (rf"(?<![\w.]){_NUMBER} ?(?P<after>k?hz) sampl\w*(?: rate| freq\w*)?(?!\W*\w*\W*\d)", False),
        (rf"(?:{_SAMPLING}){_VALUE}", False),
        (rf"(?<![\w.]){_NUMBER} ?(?P<after>k?sps\b|samples? ?(?:/|per) ?s(?:ec\w*)?\b)", False),
        (rf"(?<![\w.]){_NUMBER} ?(?P<after>[a-z\u00b5\u03bc]+) ?(?:/|per) ?sample", True),
        (rf"(?:sampl\w*[ _-]*(?:interval|period)|abtastintervall){_VALUE}", True),
        (rf"(?:\brate|^\W*frequency){_VALUE}", False),
        (rf"(?:interval|\bdt\b){_VALUE}", True),
        # Apple spells the unit out, in whatever language it names the rate.
        (rf"^[^\d,;\t]+[,;\t]\W*{_NUMBER} (?P<after>herti?z|hercios)", False),
        (rf"(?:@|recorded at) ?{_NUMBER} ?(?P<after>k?hz)", False),
    )
]
_OTHER_RATE = re.compile(r"heart|pulse|baud|resp|breath|filter|notch|mains|\b(rr|pr|qt|hr|bpm)\b", re.I)
_OTHER_BARE_RATE = re.compile(r"(bit|frame|error|flow|slew|refresh|ventricular|atrial)\W*$", re.I)


def stated_rates(lines: list[str], decimal: str = ".") -> set[float]:
    """One rate as a rule; none if the lines do not say, and several if they contradict each other."""
    for pattern, interval in _STATEMENTS:
        found = [item for line in lines for item in _rates_in(line, pattern, interval, decimal)]
        if found:
            return {rate for rate, of_ecg in found if of_ecg} or {rate for rate, _ in found}
    return set()


def _rates_in(
    line: str, pattern: re.Pattern[str], interval: bool, decimal: str
) -> Iterator[tuple[float, bool]]:
    for match in pattern.finditer(line):
        # Only the words that belong to this statement can make it the rate of something else.
        before = re.split(r"[,;:|\t]|\d", line[: match.start()])[-1][-16:]
        words = f"{match['after']} {match.groupdict().get('between', '')}".lower()
        if _OTHER_RATE.search(before + match[0]) or _OTHER_BARE_RATE.search(before):
            continue
        value = float(match["number"].replace(",", ".").replace(" ", ""))
        thousands = re.fullmatch(r"[1-9]\d?([.,])\d{3}", match["number"])
        of_ecg = bool(re.search("e[ck]g", before + words, re.I))
        if interval:
            for word in [word for word in re.findall(r"[^\W\d]+", words) if word in SECONDS and value][:1]:
                yield round(1 / (value * SECONDS[word]), 6), of_ecg
        elif value:
            kilo = re.search(r"\bk(hz|sps)", words) or (thousands and thousands[1] != decimal)
            yield round(value * (1000 if kilo else 1), 6), of_ecg
