"""Packages that import each of their public names when it is first used."""

import ast
import importlib
import importlib.util
import sys
from pathlib import Path
from types import ModuleType
from typing import Any


class _LazyPackage(ModuleType):
    _homes: dict[str, str]

    def __getattr__(self, name: str) -> Any:
        if name in self._homes:
            setattr(self, name, getattr(importlib.import_module(self._homes[name], self.__name__), name))
            return vars(self)[name]
        if name.isidentifier() and name[0] != "_" and importlib.util.find_spec(f"{self.__name__}.{name}"):
            return importlib.import_module(f".{name}", self.__name__)
        raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")

    def __setattr__(self, name: str, value: Any) -> None:
        # Importing the module `chain` must not hide the function `chain`.
        if not (name in self._homes and isinstance(value, ModuleType)):
            super().__setattr__(name, value)

    def __dir__(self) -> list[str]:
        return sorted({*vars(self), *self._homes})


def import_on_use(name: str) -> None:
    """Make the imports under the package's `if TYPE_CHECKING:` happen, each when its name is asked for."""
    package = sys.modules[name]
    source = ast.parse(Path(str(package.__file__)).read_bytes())
    vars(package)["_homes"] = {
        alias.name: "." * line.level + (line.module or "")
        for block in source.body
        if isinstance(block, ast.If)
        for line in block.body
        if isinstance(line, ast.ImportFrom)
        for alias in line.names
    }
    package.__class__ = _LazyPackage
