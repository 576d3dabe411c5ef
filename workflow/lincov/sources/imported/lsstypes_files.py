"""Read pair counts from lsstypes' HDF5 files. exchange/lsstypes.py describes their tree."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from lincov.counting.binning import Binning
from lincov.errors import LincovError, about
from lincov.estimators.landy_szalay import Floats
from lincov.files import binary_source, reading
from lincov.sources.imported.counts import FileCount, Saved, normalised, saved_counts

_ESTIMATORS = ("landyszalay", "natural")


def read_lsstypes(path: Path, binning: Binning) -> Saved:
    """Normalised counts in ``binning``, whose edges must be among the file's."""
    import h5py

    source = binary_source(path)
    # HDF5 gets a stream, since it would lock a file that it opens itself.
    with reading(path) as stream, about(path):
        if stream.read(6) == b"\x93NUMPY":
            raise LincovError("this is a .npy file. For pycorr's, set `source: pycorr`.")
        try:
            with h5py.File(stream if source is path else source, "r") as file:
                return _saved(file, binning)
        except LincovError:
            raise
        except (OSError, RuntimeError) as error:
            raise LincovError(f"this is not a whole HDF5 file ({error}).") from None
        except (KeyError, TypeError, ValueError, IndexError, AttributeError) as error:
            raise LincovError(f"its counts are not laid out as lsstypes' ({error}).") from None


def _saved(file: Any, binning: Binning) -> Saved:
    if "name" not in file:
        raise LincovError("this HDF5 file is not one of lsstypes.")
    if not _is(file, "count2_correlation", "count2_jackknife_correlation"):
        raise LincovError(
            f"it holds a {_words(file['name'])[0]}, and no pair counts. Give the file of the "
            "count2_correlation, from before it is projected."
        )
    (estimator,) = _words(file["meta/estimator"])
    if estimator not in _ESTIMATORS:
        raise LincovError(f"its estimator is {estimator}. Save it with {' or '.join(_ESTIMATORS)}.")
    groups = {
        f"{key[0]}1{key[1]}2": file[key]
        for key in _words(file["labels_values"])
        if re.fullmatch("[DRS]{2}", key)
    }
    return saved_counts(groups, lambda name: _count(groups[name]), estimator, binning)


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
    return np.asarray(dataset[()], dtype=np.float64)
