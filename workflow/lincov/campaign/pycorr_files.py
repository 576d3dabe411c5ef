"""Read pycorr's .npy files, which are pickles, without running anything in them."""

import pickle
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from lincov.catalogs.numpy_files import read_npy_header
from lincov.counting.binning import AXIS_NAMES, Binning
from lincov.errors import LincovError, about
from lincov.estimators.landy_szalay import Floats, Terms
from lincov.files import reading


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
        try:
            _, dtype = read_npy_header(stream)
            state = _PlainUnpickler(stream).load().item() if dtype.hasobject else None
        except LincovError:
            raise
        except Exception as error:  # a damaged pickle can raise anything
            raise LincovError(f"this is not a whole pycorr file ({error}).") from None
        if not isinstance(state, dict) or "D1D2" not in state:
            raise LincovError("this is not a correlation function saved by pycorr.")
    return state


def read_terms(path: Path, binning: Binning) -> tuple[Terms, int, float]:
    """Normalised counts in ``binning``, whose edges must be among the file's.

    With them come the number of galaxies, and of randoms per galaxy.
    """
    state = read_state(path)
    r = "S" if "S1S2" in state else "R"
    with about(path):
        if missing := [name for name in (f"D1{r}2", "R1R2") if name not in state]:
            raise LincovError(f"it has no {missing[0]} counts, which Landy-Szalay needs.")
        try:
            dd, dr, rd, ss, rr = (
                _rebinned(state.get(name, state[f"D1{r}2"]), binning)
                for name in ("D1D2", f"D1{r}2", f"{r}1D2", f"{r}1{r}2", "R1R2")
            )
            points = int(state["D1D2"]["size1"])
            return Terms(dd, (dr + rd) / 2, ss, rr), points, state["R1R2"]["size1"] / max(points, 1)
        except LincovError:
            raise
        except (KeyError, TypeError, ValueError, IndexError) as error:
            raise LincovError(f"its counts are not laid out as pycorr's ({error!r}).") from None


def _rebinned(count: dict[str, Any], binning: Binning) -> Floats:
    if count["mode"] != binning.mode:
        raise LincovError(
            f"its mode is {count['mode']}, but the campaign's binning is {binning.mode}."
        )
    values = np.asarray(count["wcounts"], dtype=np.float64) / np.asarray(count["wnorm"])
    if not np.isfinite(values).all():
        raise LincovError("some of its counts or norms are not finite.")
    for axis, (name, wanted) in enumerate(
        zip(AXIS_NAMES[binning.mode], binning.edges, strict=True)
    ):
        edges = np.asarray(count["edges"][axis], dtype=np.float64)
        signs = (1, -1) if edges[0] < 0 else (1,)
        gaps = np.abs(np.multiply.outer(signs, wanted)[..., None] - edges).min(axis=-1)
        if gaps.max() > 1e-6 * np.abs(edges).max():
            raise LincovError(
                f"its {len(edges) - 1} {name} bins from {edges[0]:g} to {edges[-1]:g} do not add "
                f"up to the campaign's {len(wanted) - 1} from {wanted[0]:g} to {wanted[-1]:g}."
            )
        places = np.searchsorted(wanted, np.abs(edges[1:] + edges[:-1]) / 2) - 1
        members = places[:, None] == np.arange(len(wanted) - 1)
        values = np.moveaxis(np.tensordot(members, values, (0, axis)), 0, axis)
    return values
