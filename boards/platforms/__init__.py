"""The boards. Every module in this folder that lists some in `BOARDS` adds them."""

import importlib
import pkgutil

from ecgate.model import EcgateError
from ecgate.model.parameters import suggestion

from .board import Board

BOARDS: dict[str, Board] = {
    name: board
    for module in pkgutil.iter_modules(__path__)
    for board in getattr(importlib.import_module(f"{__name__}.{module.name}"), "BOARDS", ())
    for name in (board.name, *board.aliases)
}


def find_board(board: Board | str) -> Board:
    if isinstance(board, Board):
        return board
    if board.lower() not in BOARDS:
        raise EcgateError(f"unknown board {board!r}; {suggestion(board, BOARDS)}")
    return BOARDS[board.lower()]
