"""The sample rate that the lines above a text file's numbers state."""

import re
from collections.abc import Iterator

from ..labels import SECONDS

_NUMBER = r"(?P<number>\d{1,3}(?: \d{3})+\b|\d+(?:[.,]\d+)?(?:[eE][-+]?\d+)?)"
# The number that follows a key, with the words between the two and the word after.
_VALUE = rf"""(?P<between>[^\d\n]{{0,16}}?){_NUMBER}[\s,;"']*(?P<after>[a-z\u00b5\u03bc]*)"""
# "Sample rate", in several languages.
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
        # `500 Hz sampling`
        (rf"(?<![\w.]){_NUMBER} ?(?P<after>k?hz) sampl\w*(?: rate| freq\w*)?(?!\W*\w*\W*\d)", False),
        # `Sample rate: 500`
        (rf"(?:{_SAMPLING}){_VALUE}", False),
        # `500 sps`
        (rf"(?<![\w.]){_NUMBER} ?(?P<after>k?sps\b|samples? ?(?:/|per) ?s(?:ec\w*)?\b)", False),
        # `2 ms/sample`
        (rf"(?<![\w.]){_NUMBER} ?(?P<after>[a-z\u00b5\u03bc]+) ?(?:/|per) ?sample", True),
        # `Sampling interval: 2 ms`
        (rf"(?:sampl\w*[ _-]*(?:interval|period)|abtastintervall){_VALUE}", True),
        # `Rate: 500`
        (rf"(?:\brate|^\W*frequency){_VALUE}", False),
        # `dt = 0.002 s`
        (rf"(?:interval|\bdt\b){_VALUE}", True),
        # Apple spells the unit out, in whatever language it names the rate.
        (rf"^[^\d,;\t]+[,;\t]\W*{_NUMBER} (?P<after>herti?z|hercios)", False),
        # `recorded at 500 Hz`
        (rf"(?:@|recorded at) ?{_NUMBER} ?(?P<after>k?hz)", False),
    )
]
# Words that make it the rate of something else: anywhere in the statement, or just before it.
_OTHER_RATE = re.compile(r"heart|pulse|baud|resp|breath|filter|notch|mains|\b(rr|pr|qt|hr|bpm)\b", re.I)
_OTHER_BARE_RATE = re.compile(r"(bit|frame|error|flow|slew|refresh|ventricular|atrial)\W*$", re.I)
_END_OF_EARLIER_STATEMENT = re.compile(r"[,;:|\t]|\d")
_CONTEXT_CHARACTERS = 16
_MAYBE_THOUSANDS = re.compile(r"[1-9]\d?([.,])\d{3}")
_KILO = re.compile(r"\bk(hz|sps)")
_ECG = re.compile("e[ck]g", re.I)
_WORD = re.compile(r"[^\W\d]+")
# Rates are rounded, so that two statements of one rate are equal.
_DECIMALS = 6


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
    """Each rate in Hz that the pattern finds, and whether it is said to be the ECG's."""
    for match in pattern.finditer(line):
        # Only the words that belong to this statement can make it the rate of something else.
        before = _END_OF_EARLIER_STATEMENT.split(line[: match.start()])[-1][-_CONTEXT_CHARACTERS:]
        if _OTHER_RATE.search(before + match[0]) or _OTHER_BARE_RATE.search(before):
            continue
        value = float(match["number"].replace(",", ".").replace(" ", ""))
        if not value:
            continue
        words = f"{match['after']} {match.groupdict().get('between', '')}".lower()
        of_ecg = bool(_ECG.search(before + words))
        if interval:
            time_units = [word for word in _WORD.findall(words) if word in SECONDS]
            if time_units:
                yield round(1 / (value * SECONDS[time_units[0]]), _DECIMALS), of_ecg
        else:
            grouped = _MAYBE_THOUSANDS.fullmatch(match["number"])
            if _KILO.search(words) or (grouped and grouped[1] != decimal):
                value *= 1000
            yield round(value, _DECIMALS), of_ecg
