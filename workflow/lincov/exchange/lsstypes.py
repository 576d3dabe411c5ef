"""A covariance and its data vectors in lsstypes, the HDF5 format of DESI and desilike.

A file is a tree of groups, and each has a dataset `name`, its type. A leaf holds arrays along the
separation, or one parameter. Any other group holds branches, each under a label.
"""

import io
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from lincov.errors import LincovError
from lincov.estimators.landy_szalay import Floats
from lincov.exchange.export import Export
from lincov.files import write_atomically
from lincov.results.components import Component, with_elements
from lincov.results.result import Result

FILES = {"covariance": "covariance.h5", "mean": "xi_mean.h5", "observed": "xi_observed.h5"}
_OBSERVABLES = {  # by the letters with which a component's name begins
    "xi": "correlation2poles",  # desilike looks for this name
    "mu": "correlation2wedges",
    "wp": "correlation2wp",
    "w": "correlation2theta",
    "P": "spectrum",  # as in DESI's releases
}
BAO = {"alpha_par": "qpar", "alpha_perp": "qper", "alpha": "qiso"}  # as DESI calls them
_TAKEN = {"name", "attrs", "meta", "branches", "labels_names", "labels_values", "labels_reprs"}
Node = dict[str, Any]  # a group: its datasets and its groups, by name
# The components and their places, by block, statistic and pair of tracers.
Branches = dict[tuple[str, str, tuple[int, int]], list[tuple[Component, slice]]]


def obstacle(result: Result) -> str:
    """Why the format cannot hold this vector; empty if it can."""
    branches = _branches(result)
    if unknown := {kind for _, kind, _ in branches} - {
        *_OBSERVABLES.values(),
        "baorecon",
        "parameters",
    }:
        return (
            f"lsstypes has no type for {min(unknown)} as a function of one separation. Leave "
            "--format out, for text, .npy and FITS."
        )
    names = {block for block, _, _ in branches}
    if len(set(map(_label_of, names))) < len(names):
        return (
            "lsstypes' labels have _ for -, so two blocks or redshift bins get one name. Rename "
            "either."
        )
    return ""


def _branches(result: Result) -> Branches:
    """A statistic goes by its usual label, where it has one."""
    bao = {c.block for c in result.components if BAO.get(c.name, c.name) in BAO.values()}
    branches: Branches = {}
    for component, elements in with_elements(result.components):
        if result.separation_of(component):
            kind = _OBSERVABLES.get(component.statistic, component.statistic)
        else:
            kind = "baorecon" if component.block in bao else "parameters"
        key = component.block, kind, component.tracers
        branches.setdefault(key, []).append((component, elements))
    return branches


def _label_of(name: str) -> str:
    """A hyphen would end it."""
    return name.replace("-", "_")


def write_lsstypes(folder: Path, export: Export) -> tuple[list[str], list[Path]]:
    """Gives what the user is to be told, and the files."""
    facts, notes, paths = export.full_header, [export.noise], [folder / FILES["covariance"]]
    axes = {(export.result.separation_of(c), c.kept is None) for c in export.result.components}
    if export.random_pairs is None and {axis for axis, _ in axes} - {"k", ""}:
        notes.append("There are no pair counts, so RR0 holds the volume of each bin.")
    if ("k", True) in axes:
        notes.append("The numbers of modes are not known, so nmodes holds the volume of each bin.")
    if any(axis == "k" for axis, _ in axes) and not export.background.shot_noise:
        notes.append("The shot noise is not known, so num_shotnoise holds 0.")
    trees = {name: observable_of(export, vector) for name, vector in export.vectors.items()}
    branches, for_the_fit = _branches(export.result), _for_the_fit(export)
    labels = (
        f"{key}={' or '.join(map(repr, dict.fromkeys(values)))}"
        for key, values in _labels(export, branches).items()
    )
    notes.append(
        f"Its labels are {', '.join(labels)}. "
        "DESI's pipeline matches them: set them with --observable and --tracers."
    )
    if "desilike" in for_the_fit:
        notes.append(for_the_fit["desilike"])
    # A branch is all in one place, even if its block was joined in pieces with others between.
    runs = [run for branch in branches.values() for run in branch]
    order = np.concatenate([np.r_[elements] for _, elements in runs])
    facts["ordering"] = facts["ordering"].replace(
        ", ".join(export.result.labels), ", ".join(component.label for component, _ in runs)
    )
    matrix = {
        "name": "covariance_matrix",
        "value": export.matrix[np.ix_(order, order)],
        "observable": next(iter(trees.values())),
    }
    _write(paths[0], matrix, facts | for_the_fit)
    of_vectors = {key: value for key, value in facts.items() if key not in ("noise", "n_params")}
    for name, tree in trees.items():
        # desilike takes one block's multipoles as they are, with no tree above them.
        node = tree if len(branches) > 1 else tree[tree["labels_values"][0]]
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


def observable_of(export: Export, vector: Floats) -> Node:
    """The tree of all branches. Raises if two of anything in it would have the same labels."""
    branches, nodes = _branches(export.result), []
    for (block, _, (a, b)), runs in branches.items():
        norm = export.background.norms.get((block, f"{a}{b}"), 1.0)
        leaves = [_leaf(export, component, elements, vector, norm) for component, elements in runs]
        nodes.append(_branch(export, [component for component, _ in runs], leaves))
    return _tree("tree_base", _labels(export, branches), nodes)


def _labels(export: Export, branches: Branches) -> dict[str, list[Any]]:
    """Tracers without names are labelled only if there are several, and then by their numbers."""
    names, blocks = export.background.tracers, [_label_of(block) for block, _, _ in branches]
    labels: dict[str, list[Any]] = {"observables": _observables(export, branches)}
    if names or any(pair != (1, 1) for _, _, pair in branches):
        labels["tracers"] = [
            tuple(_label_of(names[k - 1]) if names else k for k in pair) for _, _, pair in branches
        ]
    if export.background.of_redshift_bins and any(blocks):
        labels["redshift_bins"] = blocks
    elif len(set(zip(*labels.values(), strict=True))) < len(branches):
        labels["blocks"] = blocks
    return labels


def _observables(export: Export, branches: Branches) -> list[str]:
    """desilike tells blocks apart by this label alone, so blocks that are alike add their names.

    A label that the user gives is for the first statistic of its block, and not for wp beside it.
    """
    background, labels, first = export.background, [], dict[str, str]()
    keys = [(kind, pair) for _, kind, pair in branches]
    alike = {kind for kind, pair in keys if keys.count((kind, pair)) > 1}
    for (block, kind, _), runs in branches.items():
        name = export.result.block_of(runs[0][0])
        label = kind
        if kind in alike and not background.of_redshift_bins:
            label = f"{kind}_{_label_of(block)}"
        if kind == keys[0][0]:
            label = background.observable or label
        if kind == first.setdefault(name, kind):
            label = background.observables.get(name, label)
        labels.append(label)
    return labels


def _branch(export: Export, runs: Sequence[Component], leaves: Sequence[Node]) -> Node:
    """Of one statistic and one pair of tracers, in one block."""
    result, axis = export.result, export.result.separation_of(runs[0])
    if not axis:
        names = [BAO.get(run.name, _label_of(run.name)) for run in runs]
        return _tree("tree_base", {"parameters": names}, leaves)
    if runs[0].ell is not None:
        kind = "mesh2_spectrum_pole" if axis == "k" else "count2_correlation_pole"
        poles = [
            leaf | {"name": kind, "meta": {"ell": run.ell}}
            for leaf, run in zip(leaves, runs, strict=True)
        ]
        return _tree(f"{kind}s", {"ells": [run.ell for run in runs]}, poles)
    if axis == "s":
        wedges = [
            leaf | {"name": "count2_correlation_wedge", "meta": {"mu_edges": limits}}
            for leaf, limits in zip(leaves, _mu_limits(result, runs), strict=True)
        ]
        names = [f"w{k + 1}" for k in range(len(wedges))]
        return _tree("count2_correlation_wedges", {"wedges": names}, wedges)
    if axis == "rp":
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


def _leaf(export: Export, run: Component, elements: slice, vector: Floats, norm: float) -> Node:
    """lsstypes weights by RR0 or nmodes when it joins bins, and by norm when it joins regions."""
    if not (axis := export.result.separation_of(run)):
        return {"name": "leaf_base", "values_names": ["value"], "value": vector[elements]}
    if export.random_pairs is None:
        weights = np.diff(run.edges ** (3 if axis in ("s", "k") else 2))
    else:
        weights = export.random_pairs[elements]
    of_statistic = {"RR0": weights}
    if axis == "k":
        noise = export.background.shot_noise.get((run.block, "{}{}".format(*run.tracers)), 0)
        of_statistic = {"num_shotnoise": np.full(len(weights), noise * norm * (run.ell == 0))}
        of_statistic["nmodes"] = weights if run.kept is None else run.kept[:, 0]
    values = {"value": vector[elements], **of_statistic, "norm": np.full(len(weights), norm)}
    return {
        "values_names": list(values),
        "coords_names": [axis],
        **values,
        axis: export.separations[elements],
        f"{axis}_edges": _low_and_high(run.edges),
    }


def _low_and_high(edges: Floats) -> Floats:
    return np.column_stack([edges[:-1], edges[1:]]).astype(np.float64)


def _tree(kind: str, labels: Mapping[str, Sequence[Any]], branches: Sequence[Node]) -> Node:
    """A branch's group is named by its labels, joined with hyphens."""
    rows = list(zip(*labels.values(), strict=True))
    keys = ["-".join(map(_as_key, row)) for row in rows]
    if twice := [key for key in keys if key in _TAKEN or keys.count(key) > 1]:
        raise LincovError(
            f"In lsstypes, two things would be called {twice[0]}. Change the "
            f"{' or '.join(labels)} of one."
        )
    node: Node = {"name": kind, "labels_names": "-".join(labels), "labels_values": keys}
    # Without these, lsstypes reads a name such as z_1 as a tuple.
    if len(labels) > 1 or any("_" in key for key in keys):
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
