"""A covariance and its data vectors in lsstypes, the HDF5 format of DESI and desilike.

A file is a tree of groups, and each has a dataset `name`, its type. A leaf holds arrays along the
separation. Any other group holds branches, each under a label.
"""

import io
import re
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from lincov.estimators.landy_szalay import Floats
from lincov.exchange.export import Export, blocks_of
from lincov.files import write_atomically
from lincov.results.components import Component
from lincov.results.result import Result

FILES = {"covariance": "covariance.h5", "mean": "xi_mean.h5", "observed": "xi_observed.h5"}
_OBSERVABLES = {
    "multipoles": "correlation2poles",  # desilike looks for this name
    "xi": "correlation2poles",
    "wedges": "correlation2wedges",
    "bins": "correlation2wedges",
    "wp": "correlation2wp",
    "w": "correlation2theta",
}
Node = dict[str, Any]  # a group: its datasets and its groups, by name


def obstacle(result: Result) -> str:
    """Why the format cannot hold this vector; empty if it can."""
    if result.statistic not in _OBSERVABLES:
        return (
            f"lsstypes has no type for {result.statistic} as a function of one separation. Leave "
            "--format out, for text, .npy and FITS."
        )
    names = {redshift_bin for redshift_bin, _ in blocks_of(result)}
    if len(set(map(_label_of, names))) < len(names):
        return "lsstypes' labels have _ for -, so two redshift bins get one name. Rename either."
    return ""


def _label_of(redshift_bin: str) -> str:
    """A hyphen would end it."""
    return redshift_bin.replace("-", "_")


def write_lsstypes(folder: Path, export: Export) -> tuple[list[str], list[Path]]:
    """Gives what the user is to be told, and the files."""
    facts, notes, paths = export.full_header, [export.noise], [folder / FILES["covariance"]]
    if export.random_pairs is None:
        notes.append("There are no pair counts, so RR0 holds the volume of each bin, and norm 1.")
    blocks = {name: _blocks(export, vector) for name, vector in export.vectors.items()}
    labels, for_the_fit = _labels(export, blocks_of(export.result)), _for_the_fit(export)
    notes.append(
        f"Its labels are {', '.join(f'{key}={values[0]!r}' for key, values in labels.items())}. "
        "DESI's pipeline matches them: set them with --observable and --tracers."
    )
    if "desilike" in for_the_fit:
        notes.append(for_the_fit["desilike"])
    observable = _tree("tree_base", labels, next(iter(blocks.values())))
    matrix = {"name": "covariance_matrix", "value": export.matrix, "observable": observable}
    _write(paths[0], matrix, facts | for_the_fit)
    of_vectors = {key: value for key, value in facts.items() if key not in ("noise", "n_params")}
    for name, nodes in blocks.items():
        # desilike takes one block's multipoles as they are, with no tree above them.
        node = _tree("tree_base", labels, nodes) if len(nodes) > 1 else nodes[0]
        paths.append(folder / FILES[name])
        _write(paths[-1], node, of_vectors)
    return notes, paths


def is_exported_h5(path: Path) -> bool:
    """Whether write_lsstypes wrote it."""
    import h5py

    try:
        with path.open("rb") as stream, h5py.File(stream, "r") as file:
            return "lincov" in file.attrs and "name" in file
    except OSError:
        return False


def _for_the_fit(export: Export) -> dict[str, Any]:
    """DESI's pipeline applies the factors for `nobs` mocks, and none for -1.

    desilike looks for `nobs` where no file of lsstypes can put it, so its user has to pass it on.
    """
    if export.parameters is not None:
        return {"nobs": -1}
    if not (mocks := export.hartlap_mocks):
        return {}
    return {
        "nobs": mocks,
        "desilike": "Warning: desilike takes no number of mocks from a file, and then applies no "
        "Hartlap factor. Export with --parameters, or give its ObservablesGaussianLikelihood "
        f"correct_covariance=dict(nobs={mocks}, correction='hartlap-percival2014').",
    }


def _labels(export: Export, blocks: Collection[tuple[str, str]]) -> dict[str, list[Any]]:
    """Tracers without names are labelled only if there are two, and then by their numbers."""
    names, kind = export.background.tracers, _OBSERVABLES[export.result.statistic]
    labels: dict[str, list[Any]] = {
        "observables": [export.background.observable or kind] * len(blocks)
    }
    if names or any(pair != "11" for _, pair in blocks):
        labels["tracers"] = [
            tuple((names or (1, 2))[int(k) - 1] for k in pair) for _, pair in blocks
        ]
    if any(redshift_bin for redshift_bin, _ in blocks):
        labels["redshift_bins"] = [_label_of(redshift_bin) for redshift_bin, _ in blocks]
    return labels


def _blocks(export: Export, vector: Floats) -> list[Node]:
    nodes = []
    for block, runs in blocks_of(export.result).items():
        norm = export.background.norms.get(block, 1.0)
        leaves = {c: _leaf(export, c.edges, elements, vector, norm) for c, elements in runs}
        nodes.append(_block(export, list(leaves), list(leaves.values())))
    return nodes


def _block(export: Export, runs: Sequence[Component], leaves: Sequence[Node]) -> Node:
    """Of one pair of tracers in one redshift bin."""
    result = export.result
    if result.ells:
        ells = [run.ell for run in runs]
        poles = [
            leaf | {"name": "count2_correlation_pole", "meta": {"ell": ell}}
            for leaf, ell in zip(leaves, ells, strict=True)
        ]
        return _tree("count2_correlation_poles", {"ells": ells}, poles)
    if result.separation == "s":
        wedges = [
            leaf | {"name": "count2_correlation_wedge", "meta": {"mu_edges": limits}}
            for leaf, limits in zip(leaves, _mu_limits(result, runs), strict=True)
        ]
        names = [f"w{k + 1}" for k in range(len(wedges))]
        return _tree("count2_correlation_wedges", {"wedges": names}, wedges)
    if result.separation == "rp":
        pi_max = export.background.pi_max
        meta = {"meta": {"pi_edges": np.array([-pi_max, pi_max])}} if pi_max else {}
        return leaves[0] | {"name": "count2_correlation_wp"} | meta
    return leaves[0] | {"name": "count2_correlation_binned"}


def _mu_limits(result: Result, runs: Sequence[Component]) -> Floats:
    """(wedges, 2). The labels of equal bins are rounded too much to be read."""
    if result.statistic == "bins":
        return _low_and_high(np.linspace(0, 1, len(runs) + 1))
    limits = (run.name.removeprefix("mu").partition("_")[0] for run in runs)
    return np.array([re.split(r"(?<!e)-", pair) for pair in limits], float)


def _leaf(export: Export, edges: Floats, elements: slice, vector: Floats, norm: float) -> Node:
    """lsstypes weights by RR0 when it joins bins, and by norm when it joins regions."""
    axis = export.result.separation
    if export.random_pairs is None:
        pairs = np.diff(edges ** (3 if axis == "s" else 2))
    else:
        pairs = export.random_pairs[elements]
    return {
        "values_names": ["value", "RR0", "norm"],
        "coords_names": [axis],
        "value": vector[elements],
        "RR0": pairs,
        "norm": np.full(len(pairs), norm),
        axis: export.separations[elements],
        f"{axis}_edges": _low_and_high(edges),
    }


def _low_and_high(edges: Floats) -> Floats:
    return np.column_stack([edges[:-1], edges[1:]]).astype(np.float64)


def _tree(kind: str, labels: Mapping[str, Sequence[Any]], branches: Sequence[Node]) -> Node:
    """A branch's group is named by its labels, joined with hyphens."""
    rows = list(zip(*labels.values(), strict=True))
    keys = ["-".join(map(_as_key, row)) for row in rows]
    node: Node = {"name": kind, "labels_names": "-".join(labels), "labels_values": keys}
    if len(labels) > 1:  # or else lsstypes reads a name such as z_1 as a tuple
        node["labels_reprs"] = [list(map(repr, row)) for row in rows]
    return node | dict(zip(keys, branches, strict=True))


def _as_key(label: Any) -> str:
    return "_".join(map(str, label)) if isinstance(label, tuple) else str(label)


def _write(path: Path, node: Node, facts: Mapping[str, Any]) -> None:
    import h5py

    def fill(group: Any, content: Node) -> None:
        for name, value in content.items():
            if isinstance(value, dict):
                fill(group.create_group(name, track_order=True), value)
            elif (array := np.asarray(value)).dtype.kind == "U":
                group.create_dataset(name, data=array.astype(object), dtype=h5py.string_dtype())
            else:
                group[name] = array

    with h5py.File(memory := io.BytesIO(), "w") as file:
        fill(file, node)
        file.attrs.update(facts)
    write_atomically(path, memory.getvalue())
