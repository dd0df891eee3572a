"""The boards. Every module in this folder that lists some in `BOARDS` adds them."""

import importlib
import pkgutil

from ecgate.model import EcgateError
from ecgate.model.parameters import suggestion

from .any_board import load_board, on_connector
from .board import Board

BOARDS: dict[str, Board] = {
    name: board
    for module in pkgutil.iter_modules(__path__)
    for board in getattr(importlib.import_module(f"{__name__}.{module.name}"), "BOARDS", ())
    for name in (board.name, *board.aliases)
}


def find_board(board: Board | str, connector: str | None = None) -> Board:
    """A known board by its name, or any Amaranth platform as MODULE:CLASS."""
    if isinstance(board, str) and ":" in board:
        board = load_board(board, BOARDS.values())
    elif isinstance(board, str):
        if board.lower() not in BOARDS:
            raise EcgateError(f"unknown board {board!r}; {suggestion(board, BOARDS)}, or give MODULE:CLASS")
        board = BOARDS[board.lower()]
    return on_connector(board, connector) if connector else board
