"""Compile with numba once per machine type, and cache the result safely."""

import hashlib
import pickle
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.registry import cpu_target

# A compiled function. numba's dispatchers take and return whatever their Python source does.
Compiled = Callable[..., Any]
# Without the runtime (_nrt), passing an array costs no atomic reference count.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}


def target_features() -> set[str]:
    """The instruction sets that numba compiles for, such as ``avx2``."""
    _, _, features = cpu_target.target_context.codegen().magic_tuple()
    return {name[1:] for name in features.split(",") if name.startswith("+")}


@cache
def _build_tag(folder: Path) -> str:
    digest = hashlib.sha256(repr(cpu_target.target_context.codegen().magic_tuple()).encode())
    for source in sorted({*Path(__file__).parent.rglob("*.py"), *folder.glob("*.py")}):
        digest.update(source.read_bytes())
    return digest.hexdigest()[:12]


class _CheckedFiles(IndexDataCacheFile):  # type: ignore[misc]
    """numba's index and data files, each with a checksum.

    Damaged machine code can unpickle well, and then crash or give wrong numbers.
    """

    def save(self, key: Any, data: Any) -> None:
        super().save(key, (key, data))

    def load(self, key: Any) -> Any:
        # An index that was written anew can point at the code of another signature.
        stored_key, data = super().load(key) or (None, None)
        return data if stored_key == key else None

    def _load_index(self) -> Any:
        return self._read(self._index_path) or {}

    def _save_index(self, overloads: Any) -> None:
        self._write(self._index_path, overloads)

    def _load_data(self, name: str) -> Any:
        return self._read(self._data_path(name))

    def _save_data(self, name: str, data: Any) -> None:
        self._write(self._data_path(name), data)

    def _checksum(self, content: bytes) -> bytes:
        """It also fails for the files of another numba."""
        return hashlib.sha256(numba.__version__.encode() + content).digest()

    def _read(self, path: str) -> Any:
        try:
            stored = Path(path).read_bytes()
        except OSError:
            return None
        checksum, content = stored[:32], stored[32:]
        return pickle.loads(content) if checksum == self._checksum(content) else None

    def _write(self, path: str, value: Any) -> None:
        content = self._dump(value)
        with self._open_for_write(path) as file:
            file.write(self._checksum(content) + content)


class _DispensableCache(FunctionCache):  # type: ignore[misc]
    """A cache that is full, read-only or damaged costs a compile and no more."""

    def __init__(self, function: Compiled) -> None:
        super().__init__(function)
        self._cache_file = _CheckedFiles(self.cache_path, self._impl.filename_base, None)

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError):
            super().save_overload(sig, data)


def cached(function: Compiled, variant: str = "") -> Compiled:
    """Compile an entry point that releases the GIL, allocates nothing and is kept on disk.

    numba names its cache files after the function, numbers the entries without a lock, and
    watches only the function's own source file. With the variant, the CPU and the source of
    its package and of this one in the name, a file has one possible content however many ranks
    write it at once.
    """
    function.__qualname__ = (
        f"{function.__name__}_{variant}_{_build_tag(Path(function.__code__.co_filename).parent)}"
    )
    compiled = numba.njit(function, nogil=True, **_OPTIONS)
    # numba raises if neither the install nor the user's cache folder is writable.
    with suppress(RuntimeError, OSError):
        compiled._cache = _DispensableCache(function)
    return compiled


def inlined(function: Compiled) -> Compiled:
    """A helper for inner loops: no call is left, so they can be vectorised."""
    return numba.njit(function, no_cpython_wrapper=True, forceinline=True, **_OPTIONS)


def helper(function: Compiled) -> Compiled:
    """Compile a function that only other compiled code calls and that allocates nothing."""
    return numba.njit(function, no_cpython_wrapper=True, **_OPTIONS)
