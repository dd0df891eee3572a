"""Loops compiled by Numba and kept on disk.

Numba's own cache watches only the file that holds a loop, though the machine code also contains every
function that the loop calls and every constant that it reads. Here those are part of the cache's key.
Numba has no public way to add to that key, so pyproject.toml bounds its version.
"""

import contextlib
import functools
import hashlib
import inspect
from collections.abc import Callable, Iterator
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

_Function = TypeVar("_Function", bound=Callable[..., Any])
# Their versions are Numba's business.
_LIBRARIES = ("numpy", "numba", "math")


def kernel(function: _Function) -> _Function:
    """Compile `function` on its first call. It releases the GIL, so threads run it side by side."""
    compiled: Any = numba.njit(nogil=True)(function)
    # Where no folder can be written, each process compiles for itself.
    with contextlib.suppress(RuntimeError):
        compiled._cache = _Cache(function)
    return compiled


class _Cache(FunctionCache):
    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """Numba would first load its whole compiler, which takes longer than a short command's own work."""
        rtsys.initialize(target_context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(sig, target_context)

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        digest = hashlib.sha256(b"\0".join(_ingredients(self._py_func, set()))).hexdigest()
        return super()._index_key(sig, codegen), digest


def _ingredients(value: Any, seen: set[Any]) -> Iterator[bytes]:
    """All that the machine code takes from `value`."""
    value = value.py_func if isinstance(value, numba.core.dispatcher.Dispatcher) else value
    if isinstance(value, FunctionType):
        if value not in seen and not value.__module__.startswith(_LIBRARIES):
            seen.add(value)
            yield _file_digest(value.__code__.co_filename)
            for used in _used_by(value):
                yield from _ingredients(used, seen)
    elif isinstance(value, np.ndarray):
        yield f"{value.dtype}{value.shape}".encode() + value.tobytes()
    elif isinstance(value, tuple):
        for item in value:
            yield from _ingredients(item, seen)
    elif isinstance(value, int | float | complex | str | np.generic | np.dtype):
        yield repr(value).encode()
    elif inspect.isclass(value):
        yield repr(getattr(value, "_fields", ())).encode()


def _used_by(function: FunctionType) -> Iterator[Any]:
    names = list(_names(function.__code__))
    yield function.__defaults__
    yield from (cell.cell_contents for cell in function.__closure__ or ())
    for value in (function.__globals__.get(name) for name in names):
        yield value
        if isinstance(value, ModuleType) and not value.__name__.startswith(_LIBRARIES):
            yield from (vars(value).get(name) for name in names)


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


@functools.cache
def _file_digest(path: str) -> bytes:
    return hashlib.sha256(Path(path).read_bytes()).digest()
