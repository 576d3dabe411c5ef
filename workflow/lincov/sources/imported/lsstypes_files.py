"""Read counts, multipoles and parameters from lsstypes' files. See exchange/lsstypes.py."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from lincov.catalogs.readers.hdf5_links import is_hdf5
from lincov.counting.binning import Binning
from lincov.errors import LincovError, about
from lincov.estimators.landy_szalay import Floats
from lincov.files import binary_source, reading
from lincov.sources.imported.counts import FileCount, Saved, normalised, saved_counts
from lincov.sources.imported.poles import SavedPoles

_ESTIMATORS = ("landyszalay", "natural")
# By axis: the type of its multipoles, and what each of their bins is weighted by.
_POLES = {"k": ("mesh2_spectrum_poles", "nmodes"), "s": ("count2_correlation_poles", "RR0")}


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    import h5py

    source = binary_source(path)
    # HDF5 gets a stream, since it would lock a file that it opens itself.
    with reading(path) as stream, about(path):
        if stream.read(6) == b"\x93NUMPY":
            raise LincovError("this is a .npy file. For pycorr's, set `source: pycorr`.")
        try:
            with h5py.File(stream if source is path else source, "r") as file:
                yield file
        except LincovError:
            raise
        except (OSError, RuntimeError) as error:
            raise LincovError(f"this is not a whole HDF5 file ({error}).") from None
        except (KeyError, TypeError, ValueError, IndexError, AttributeError) as error:
            raise LincovError(f"its contents are not laid out as lsstypes' ({error}).") from None


def is_lsstypes(path: Path) -> bool:
    with reading(path) as stream:
        if not is_hdf5(stream.read(4096)):
            return False
    with _opened(path) as file:
        return "name" in file and ("labels_values" in file or "observable" in file)


def read_lsstypes(path: Path, binning: Binning) -> Saved:
    """Normalised counts in ``binning``, whose edges must be among the file's."""
    with _opened(path) as file:
        _require_lsstypes(file)
        if not _is(file, "count2_correlation", "count2_jackknife_correlation"):
            raise LincovError(
                f"it holds a {_words(file['name'])[0]}, and no pair counts or multipoles of xi. "
                "A power spectrum needs binning.k, and parameters go into a campaign with `join`."
            )
        (estimator,) = _words(file["meta/estimator"])
        if estimator not in _ESTIMATORS:
            raise LincovError(
                f"its estimator is {estimator}. Save it with {' or '.join(_ESTIMATORS)}."
            )
        groups = {
            f"{key[0]}1{key[1]}2": file[key]
            for key in _words(file["labels_values"])
            if re.fullmatch("[DRS]{2}", key)
        }
        return saved_counts(groups, lambda name: _count(groups[name]), estimator, binning)


def read_lsstypes_poles(path: Path, axis: str) -> SavedPoles | None:
    """None if it holds no multipoles along this axis. Its values never have shot noise."""
    kind, weights = _POLES[axis]
    with _opened(path) as file:
        if (tree := _only(file, kind, lambda group: _is(group, kind))) is None:
            return None
        poles = {int(ell): tree[ell] for ell in _words(tree["labels_values"])}
        first = poles[min(poles)]
        edges, norm = _edges(first, axis), _floats(first["norm"]).max()
        if not all(np.array_equal(edges, _edges(pole, axis)) for pole in poles.values()):
            raise LincovError("its multipoles differ in their bins. Save them before any cut.")
        values = {
            ell: _floats(pole["value"])
            for ell, pole in poles.items()
            if axis == "s" or ell % 2 == 0
        }
        noise = np.nanmax(_floats(first["num_shotnoise"])) / norm if axis == "k" else None
        return SavedPoles(axis, edges, values, _floats(first[weights]), norm, noise, False)


def read_lsstypes_parameters(path: Path) -> dict[str, float]:
    """By name. There are none in a file of something else."""

    def holds_them(group: Any) -> bool:
        return "labels_names" in group and _words(group["labels_names"]) == ["parameters"]

    with _opened(path) as file:
        if (tree := _only(file, "sets of parameters", holds_them)) is None:
            return {}
        return {key: _floats(tree[key]["value"]).item() for key in _words(tree["labels_values"])}


def _only(file: Any, what: str, is_wanted: Callable[[Any], bool]) -> Any:
    """The one such branch, or None. Of a likelihood or a covariance, it is in the `observable`."""

    def below(group: Any) -> list[Any]:
        if is_wanted(group):
            return [group]
        keys = _words(group["labels_values"]) if _is(group, "tree_base") else []
        return [branch for key in keys for branch in below(group[key])]

    _require_lsstypes(file)
    if len(found := below(file.get("observable", file))) > 1:
        raise LincovError(f"it holds {len(found)} {what}. Save each in a file of its own.")
    return found[0] if found else None


def _require_lsstypes(file: Any) -> None:
    if "name" not in file:
        raise LincovError("this HDF5 file is not one of lsstypes.")


def _count(group: Any) -> FileCount:
    if _is(group, "count2_jackknife"):
        return _whole(group)
    if not _is(group, "count2"):
        raise LincovError(
            f"its counts are of the type {_words(group['name'])[0]}. Only counts in bins are read, "
            "which are count2."
        )
    axes, norm = _words(group["coords_names"]), _floats(group["norm"])
    values = _floats(group["normalized_counts"])
    values = np.where((norm == 0) & np.isnan(values), 0.0, values)  # no pairs over no norm
    edges = [_edges(group, axis) for axis in axes]
    return FileCount("".join(axes), edges, values, norm, int(group.attrs.get("size1", 0)))


def _whole(jackknife: Any) -> FileCount:
    """All pairs: those within each region (ii), and those from it to any other (ij)."""
    keys = _words(jackknife["labels_values"])
    within, across = (
        [_count(jackknife[key]) for key in keys if kind in key.split("-")] for kind in ("ii", "ij")
    )
    pairs = np.sum([count.normalised * count.norm for count in within + across], axis=0)
    norm = np.sum([count.norm for count in within + across], axis=0)
    size = sum(count.size for count in within)
    return FileCount(within[0].mode, within[0].edges, normalised(pairs, norm), norm, size)


def _edges(group: Any, axis: str) -> Floats:
    if f"{axis}_edges" not in group:
        raise LincovError(f"it does not state the edges of its bins of {axis}.")
    low, high = _floats(group[f"{axis}_edges"]).T
    if (high <= low).any() or (np.abs(low[1:] - high[:-1]) > 1e-4 * (high - low)[1:]).any():
        raise LincovError(f"each of its bins of {axis} must begin where the one before it ends.")
    return np.append(low, high[-1])


def _is(group: Any, *types: str) -> bool:
    """Older files spell the types without underscores."""
    return _words(group["name"])[0].replace("_", "") in (name.replace("_", "") for name in types)


def _words(dataset: Any) -> list[str]:
    return [str(word) for word in np.ravel(dataset.asstr()[()])]


def _floats(dataset: Any) -> Floats:
    return np.asarray(np.real(dataset[()]), dtype=np.float64)
