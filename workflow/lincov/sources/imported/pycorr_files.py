"""Read pycorr's .npy files, which are pickles, without running anything in them."""

import pickle
import re
from collections.abc import Callable
from dataclasses import astuple
from pathlib import Path
from typing import Any

import numpy as np

from lincov.catalogs.readers.numpy_files import read_npy_header
from lincov.counting.binning import Binning
from lincov.errors import LincovError, about
from lincov.files import reading
from lincov.sources.imported.counts import TERMS, FileCount, Saved, normalised, saved_counts


def _array_shell(kind: Any, shape: Any, dtype: Any) -> np.ndarray:
    if kind is not _ARRAY or shape != (0,):
        raise pickle.UnpicklingError("an array is not in numpy's own form")
    return np.empty(0, np.int8)


def _scalar(dtype: np.dtype[Any], data: bytes) -> Any:
    return np.frombuffer(data, dtype)[0]  # refuses a dtype that holds objects


def _dtype(code: Any, *_: Any) -> np.dtype[Any]:
    dtype = np.dtype(str(code), align=False, copy=True)
    if dtype.kind not in "biufcUSO":
        raise pickle.UnpicklingError(f"an array has the type {dtype}")
    return dtype


_ARRAY = object()  # stands in for the class, whose constructor can make objects from raw bytes
_ADMITTED: dict[tuple[str, str], Callable[..., Any] | object] = {
    ("numpy", "ndarray"): _ARRAY,
    ("numpy", "dtype"): _dtype,
    ("numpy.core.multiarray", "_reconstruct"): _array_shell,
    ("numpy.core.multiarray", "scalar"): _scalar,
    ("numpy", "float32"): "f4",
    ("numpy", "float64"): "f8",
}


class _PlainUnpickler(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        found = _ADMITTED.get((module.replace("numpy._core", "numpy.core"), name))
        if found is None:
            raise LincovError(
                f"it refers to {module}.{name}. Only plain data and numpy arrays are read."
            )
        return found


def read_state(path: Path) -> dict[str, Any]:
    with reading(path) as stream, about(path):
        if stream.read(4) == b"\x89HDF":
            raise LincovError("this is an HDF5 file. For lsstypes', set `source: lsstypes`.")
        stream.seek(0)
        try:
            _, dtype = read_npy_header(stream)
            state = _PlainUnpickler(stream).load().item() if dtype.hasobject else None
        except LincovError:
            raise
        except Exception as error:  # a damaged pickle can raise anything
            raise LincovError(f"this is not a whole pycorr file ({error}).") from None
        if not isinstance(state, dict) or not state.keys() & {"D1D2", "D1R2"}:
            raise LincovError("this is not a correlation function saved by pycorr.")
    return state


def read_pycorr(path: Path, binning: Binning) -> Saved:
    """Normalised counts in ``binning``, whose edges must be among the file's."""
    state = read_state(path)
    with about(path):
        return _saved(state, _estimator(state), binning)


def pycorr_revision(path: Path, binning: Binning) -> str:
    """Empty, unless the first release, for which every file was Landy-Szalay, had other terms."""
    state = read_state(path)
    with about(path):
        estimator = _estimator(state)
        if estimator == "landyszalay":
            return ""
        now = _saved(state, estimator, binning).terms
    try:
        before = _saved(state, "landyszalay", binning).terms
    except LincovError:
        return ""
    same = np.allclose(astuple(now), astuple(before), rtol=1e-13, atol=0)
    return "" if same else "pycorr's estimator"


def _estimator(state: dict[str, Any]) -> str:
    """A jackknife file holds the whole catalogue's counts where any other does."""
    name = str(state.get("name", "landyszalay")).lower().removeprefix("jackknife-")
    if name not in TERMS:
        raise LincovError(
            f"its estimator is {name}, which lincov does not take for a correlation function. "
            f"Save it with one of {', '.join(TERMS)}."
        )
    return name


def _saved(state: dict[str, Any], estimator: str, binning: Binning) -> Saved:
    names = [key for key in state if re.fullmatch("[DRS]1[DRS]2", str(key))]
    try:
        return saved_counts(names, lambda name: _count(state[name]), estimator, binning)
    except LincovError:
        raise
    except (KeyError, TypeError, ValueError, IndexError) as error:
        raise LincovError(f"its counts are not laid out as pycorr's ({error!r}).") from None


def _count(state: dict[str, Any]) -> FileCount:
    pairs, norm = (np.asarray(state[key], dtype=np.float64) for key in ("wcounts", "wnorm"))
    edges = [np.asarray(axis, dtype=np.float64) for axis in state["edges"]]
    size = int(state.get("size1") or 0)
    return FileCount(
        state["mode"], edges, normalised(pairs, norm), norm, size, bool(state.get("autocorr"))
    )
