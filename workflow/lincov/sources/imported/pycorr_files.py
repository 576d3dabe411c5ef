"""Read pycorr's .npy files, which are pickles, without running anything in them."""

import pickle
from collections.abc import Callable
from dataclasses import astuple, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from lincov.catalogs.readers.numpy_files import read_npy_header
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
        if not isinstance(state, dict) or not state.keys() & {"D1D2", "D1R2"}:
            raise LincovError("this is not a correlation function saved by pycorr.")
    return state


# The counts that stand for dr, ss and rr in (dd - 2 dr + ss) / rr, so that this is the estimator.
# dr is the mean of the first two. Without shifted randoms, S is R.
_TERMS = {
    "landyszalay": ("D1S2", "S1D2", "S1S2", "R1R2"),
    "natural": ("S1S2", "S1S2", "S1S2", "R1R2"),  # (DD - SS) / RR
    "davispeebles": ("D1S2", "D1S2", "D1S2", "D1R2"),  # (DD - DS) / DR
}


@dataclass(frozen=True, eq=False)
class Saved:
    terms: Terms  # their xi is pycorr's, once that is wrapped and rebinned alike
    estimator: str
    points: int  # 0 in a sum of files, which states no sizes
    randoms_per_galaxy: float  # 0 if that is not known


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
    if name not in _TERMS:
        raise LincovError(
            f"its estimator is {name}, which lincov does not take for a correlation function. "
            f"Save it with one of {', '.join(_TERMS)}."
        )
    return name


def _saved(state: dict[str, Any], estimator: str, binning: Binning) -> Saved:
    r = "S" if state.keys() & {"S1S2", "D1S2", "S1D2"} else "R"
    names = ["D1D2", *(name.replace("S", r) for name in _TERMS[estimator])]
    if names[2] == f"{r}1D2" and names[2] not in state:
        names[2] = names[1]  # its mirror image, which is the same once the signs are folded
    if missing := [name for name in names if name not in state]:
        raise LincovError(f"it has no {missing[0]} counts, which its estimator {estimator} needs.")
    try:
        dd, dr, rd, ss, rr = (_rebinned(state[name], binning) for name in names)
        points, randoms = int(state["D1D2"]["size1"]), state[names[3]]["size1"]
        ratio = float(randoms / points) if points else 0.0
    except LincovError:
        raise
    except (KeyError, TypeError, ValueError, IndexError) as error:
        raise LincovError(f"its counts are not laid out as pycorr's ({error!r}).") from None
    return Saved(Terms(dd, (dr + rd) / 2, ss, rr), estimator, points, ratio)


def _rebinned(count: dict[str, Any], binning: Binning) -> Floats:
    if count["mode"] != binning.mode:
        raise LincovError(
            f"its mode is {count['mode']}, but the campaign's binning is {binning.mode}."
        )
    pairs = np.asarray(count["wcounts"], dtype=np.float64)
    with np.errstate(divide="ignore", invalid="ignore"):
        # A norm for each bin may be 0 where there are no pairs.
        values = np.where(pairs == 0, 0.0, pairs / np.asarray(count["wnorm"]))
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
