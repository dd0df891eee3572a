"""What the name of a channel or column says about it."""

import re

from ..scale import MILLIVOLTS, canonical_unit
from ..signals.electrodes import TWELVE_LEADS

SECONDS = dict.fromkeys(("s", "sec", "secs", "second", "seconds", "sek", "sekunden"), 1.0)
SECONDS |= dict.fromkeys(("min", "mins", "minute", "minutes", "minuten"), 60.0)
SECONDS |= dict.fromkeys(("hrs", "hour", "hours"), 3600.0)
SECONDS |= dict.fromkeys(("ms", "msec", "msecs", "millis", "millisec", "millisecond", "milliseconds"), 1e-3)
SECONDS |= dict.fromkeys(("us", "usec", "\u00b5s", "\u03bcs", "micros", "microsec", "microseconds"), 1e-6)
SECONDS |= dict.fromkeys(("ns", "nsec", "nanos", "nanoseconds"), 1e-9)
RATE_NAME = re.compile(r"fs|sr|sps|s?freq(uency)?|s?rate|sampl\w*?[ _-]?(rate|freq\w*)", re.I)

_UNITS = {*MILLIVOLTS, "bpm", "codes", "mmHg"}
_ECG = re.compile(r"e[ck]g|ele[ck]tro[ck]ardio|\u044d\u043a\u0433|\u5fc3[\u7535\u96fb]")
_LEAD = re.compile(
    r"(lead|ableitung|d[e\u00e9]riva\w+|afleiding) ?\w{1,4}|(ml|d)?i{1,3}|a ?v[rlf]|(m?v|mcl) ?\dr?"
)
_STANDARD_LEAD = re.compile(
    r"(?i)(?:mdc_)?(?:e[ck]g[ _-]?)?(?:lead[ _-]?)?(?:ml|d)?(i{1,3}|av[rlf]|v ?[1-6])"
)
# Measured from an ECG or beside it, as in `ECG_Rate`.
_DERIVED = re.compile(
    r"\b(hr|hrv|rr|ibi|bpm|rate|resp\w*|edr|peaks?|beats?|phase|impedance|acc\w*|emg|gain)\b"
)
_STATUS = re.compile(
    r"\b(status|state|flags?|mark(er)?s?|events?|trig(ger)?s?|annot\w*|label|class|comments?|notes?|quality"
    r"|valid|leads? ?off|loff|lo|contact|checksum|crc|batt(ery)?|rssi|sync|digital|clipped|overrun|lost"
    r"|repaired|id|patient|subject|age|sex|dob|birth\w*)\b"
)
_TIME = re.compile(
    r"\b(time(?! ?series)|zeit|temps|tiempo|tempo|tijd|czas|elapsed|date|datum|clock|epoch|unix|uhrzeit"
    r"|uptime|ticks?\b|ts\b|millis\b|micros\b|\u0432\u0440\u0435\u043c\u044f)|timestamp|\u65f6\u95f4|\u6642\u9593"
)
_COUNTER = re.compile(r"\b(index|idx|n?seq\w*|counter|cnt|packet|pkt|frame|row|line|unnamed)\b")
_MAYBE_COUNTER = re.compile(r"count|sample|num|^(n|no|nr|i|k|)$")


def _words(name: str) -> str:
    """`Lead_II`, `leadII` and `LEAD-II` all give `lead ii`."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[a-zA-Z]{3})(?=\d)", " ", name)
    return " ".join(re.findall(r"[^\W_]+", spaced)).casefold()


def is_unit(text: str) -> bool:
    return canonical_unit(text) in _UNITS or text.lower() in SECONDS


def unit_in(name: str) -> str:
    """The unit in a name such as `ecg_mV`, `Time (s)` or `ecgMicrovolts`, or nothing."""
    bracketed = re.findall(r"[(\[]\s*([^()\[\]]+?)\s*[)\]]", name)
    for text in reversed(bracketed):
        # `0.1 mV` is a unit of its own, and not the millivolt.
        if is_unit(text) or re.search(r"\d\s*[mu\u00b5\u03bc]?V$", text):
            return text
    joined = re.sub(r"(?i)\b([mu\u00b5]) V$", r"\1V", name)
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])|(?<=\w{2})(?=[mu\u00b5]V$)", " ", joined)
    *before, last = re.split(r"[\s_/,()\[\]]+", spaced.strip(" )]"))
    # A lead called V is not in volts, and `ecg_min` not in minutes.
    lead = last.upper() == "V" and (not before or before[-1].lower() == "lead")
    if (
        is_unit(last)
        and not lead
        and not (last.lower() in SECONDS and _ECG.search(_words(name)) and not is_time(name))
    ):
        return last
    for word in before:
        if len(word) > 1 and canonical_unit(word) in MILLIVOLTS:
            return word
    unknown = bracketed[-1] if bracketed and name.rstrip()[-1] in ")]" else ""
    return "" if " " in unknown or len(unknown) > 8 or _LEAD.fullmatch(_words(unknown)) else unknown


def without_unit(name: str) -> str:
    bare = re.sub(r"\s*[(\[][^()\[\]]*[)\]]\s*$", "", name)
    unit = unit_in(bare)
    return bare.removesuffix(unit).rstrip(" _/,") if unit else bare


def is_time(name: str) -> bool:
    return bool(_TIME.search(_words(name)))


def may_be_time(name: str) -> bool:
    """Names such as `t`, which only values that count upward confirm."""
    return bool(re.search(r"time|^(t|tm)\b", _words(name)))


def is_counter(name: str) -> bool:
    words = _words(name)
    return bool(_COUNTER.search(words) or re.search(r"sample ?(n|no|nr|num\w*|count)$", words))


def may_be_counter(name: str) -> bool:
    return bool(name and _MAYBE_COUNTER.search(_words(name)))


def is_status(name: str) -> bool:
    """Flags, markers and facts about the subject: numbers, but no signal."""
    words = _words(name)
    found = _STATUS.search(words)
    # In `subject1_ecg` the last word decides.
    return bool(found and not _ECG.search(words, found.end())) or bool(
        RATE_NAME.fullmatch(without_unit(name)) and "sampl" in words
    )


def is_ecg(name: str) -> bool:
    words = _words(name)
    if is_status(name) or _DERIVED.search(words) or canonical_unit(unit_in(name)) == "bpm":
        return False
    if found := _ECG.search(words):
        return not (_TIME.search(words, found.end()) or _COUNTER.search(words, found.end()))
    return bool(_LEAD.fullmatch(_words(without_unit(name))))


def standard_lead(name: str) -> str:
    """Which of the standard twelve a name such as `v3_mV`, `Lead II` or `ECG AVR` means, or nothing."""
    found = _STANDARD_LEAD.fullmatch(without_unit(name))
    lead = found[1].replace(" ", "").casefold() if found else ""
    return next((each for each in TWELVE_LEADS if each.casefold() == lead), "")
