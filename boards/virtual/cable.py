"""What a serial line does to bytes when its two ends disagree on the rate."""

import array

_TOLERANCE = 0.04
# In Linux's `termios2`: its size in words, and the place of the output speed.
_WORDS, _SPEED_WORD = 64, 10


def baud_of(terminal: int) -> int | None:
    """The rate that was last set on a terminal, if the system tells."""
    settings = array.array("i", [0] * _WORDS)
    try:
        # Windows has neither, and only Linux has the request.
        import fcntl

        from serial.serialposix import TCGETS2

        fcntl.ioctl(terminal, TCGETS2, settings)
    except (OSError, ImportError):
        return None
    return settings[_SPEED_WORD]


def misheard(data: bytes, sent_at: float, heard_at: float) -> bytes:
    """What a UART at one rate makes of bytes that follow each other at another."""
    step = sent_at / heard_at
    if abs(step - 1) < _TOLERANCE:
        return data
    line = [(byte << 1 | 1 << 9) >> bit & 1 for byte in data for bit in range(10)]
    heard, at = bytearray(), 0
    while at < len(line):
        if line[at]:
            at += 1
            continue
        middles = [int(at + (bit + 0.5) * step) for bit in range(10)]
        start, *bits, stop = (line[middle] if middle < len(line) else 1 for middle in middles)
        if stop and not start:
            heard.append(sum(bit << place for place, bit in enumerate(bits)))
        at = middles[0 if start else -1] + 1
    return bytes(heard)
