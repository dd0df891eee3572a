"""WAV, through soundfile."""

from pathlib import Path

import soundfile

from ...errors import EcgateError
from ...parts.fixed import Array
from ..recording import Channel, Source

_PCM_BITS = {"PCM_U8": 8, "PCM_S8": 8, "PCM_16": 16, "PCM_24": 24, "PCM_32": 32}


def read_wav(path: Path) -> Source:
    """Whole-number samples keep their codes."""
    with path.open("rb") as file:
        head = file.read(8)
    promised = int.from_bytes(head[4:], "little") + 8
    # A recorder that streams leaves the size at its largest.
    if head[:4] == b"RIFF" and path.stat().st_size + 8 < promised < 2**31 - 2**16:
        raise EcgateError(
            f"{path} has {path.stat().st_size:,} bytes, but its header promises {promised:,}; fetch it again"
        )
    try:
        info = soundfile.info(path)
    except soundfile.SoundFileError as error:
        raise EcgateError(f"{path} is not a valid WAV file ({str(error)[-60:]}); check the file") from None
    bits, count = _PCM_BITS.get(info.subtype), info.channels

    def read(chosen: list[int], first: int, stop: int) -> Array:
        return soundfile.read(path, start=first, stop=stop, always_2d=True)[0][:, chosen] * 2 ** (
            (bits or 1) - 1
        )

    channels = tuple(Channel(f"ch{at}", "codes" if bits else "") for at in range(count))
    return Source(channels, (float(info.samplerate),) * count, (info.frames,) * count, read, (path,))
