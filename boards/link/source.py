"""Anything that gives readings as a board does, and what it says of itself."""

from abc import ABC, abstractmethod
from typing import Any, Self

from ecgate.model import EcgateError, parse_filter
from ecgate.model.chain import delay_after_repair

from ..leads import beat_lane
from . import protocol
from .protocol import Command, Kind, Reading


class LinkLost(EcgateError):
    """The port failed or the board fell silent."""


class Source(ABC):
    """`filter` and `detector` are for one lane, with the bits of the release that built the board.

    There are `inputs` raw values and `outputs` filtered ones in a sample. `leads` names the inputs, and
    `electrodes` the lead-off bits, if the front end does.
    """

    port: str

    def _adopt(self, description: dict[str, Any]) -> None:
        self.description = description
        try:
            signal = {key: description[key] for key in ("width", "fs", "unit", "lsb")}
            release = str(description.get("made_by")).removeprefix("ecgate ")
            self.filter = parse_filter(*description["filters"], **signal).as_released(release).settled()
            self.frontend, self.inputs = str(description["frontend"]), len(description["channels"])
            self.outputs = self.inputs // self.filter.inputs
            self.leads, self.electrodes = (
                tuple(map(str, description.get(key, ()))) for key in ("leads", "electrodes")
            )
            self.beat_lane = int(description.get("beat_lane", beat_lane(self.leads[: self.outputs])))
            detector = description.get("detector")
            self.detector = parse_filter(detector, **signal).as_released(release) if detector else None
            if len(self.leads) not in (0, self.inputs) or not 0 <= self.beat_lane < self.outputs:
                raise ValueError
        except EcgateError as error:
            raise EcgateError(f"the board on {self.port} may need a newer ecgate: {error}") from None
        except (KeyError, TypeError, AttributeError, ValueError):
            raise EcgateError(f"the board on {self.port} gave no valid description; flash it again") from None
        self.layout = protocol.Layout(
            self.filter.width,
            self.outputs,
            self.filter.inputs,
            len(self.electrodes),
            bool(detector),
            description["protocol"],
            self.filter.repairs,
        )

    @property
    def repair_lead(self) -> int:
        """The samples by which the marks of a repair come ahead of the outputs that they are for."""
        return delay_after_repair(self.filter)

    @property
    def damaged(self) -> int:
        """Frames that arrived broken."""
        return 0

    @abstractmethod
    def command(self, command: Command) -> None: ...

    @abstractmethod
    def readings(self) -> list[tuple[Kind, Reading]]:
        """The SAMPLE and STATUS frames that have come, after a short wait if there are none."""

    def close(self) -> None:  # noqa: B027 (only a port needs it)
        """Stop the board and let go of it."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()
