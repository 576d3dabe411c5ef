"""Write and read lsstypes' files by the format's description, without lincov or the package."""

import h5py
import numpy as np


def count(normalised, norm, axes, size=None):
    """``axes`` has the edges of each coordinate, by name."""
    node = {
        "name": "count2",
        "values_names": ["normalized_counts", "norm"],
        "coords_names": list(axes),
        "normalized_counts": normalised,
        "norm": norm * np.ones_like(normalised),
        "attrs": {} if size is None else {"size1": size},
    }
    for name, edges in axes.items():
        node[name] = (edges[1:] + edges[:-1]) / 2
        node[f"{name}_edges"] = np.column_stack([edges[:-1], edges[1:]])
    return node


def tree(kind, labels, branches):
    return {"name": kind, "labels_names": labels, "labels_values": list(branches), **branches}


def correlation(counts, estimator="landyszalay", kind="count2_correlation"):
    return tree(kind, "count_names", counts) | {"meta": {"estimator": estimator}}


def save(path, node):
    with h5py.File(path, "w") as file:
        _fill(file, node)


def _fill(group, node):
    for name, value in node.items():
        if name == "attrs":
            group.attrs.update(value)
        elif isinstance(value, dict):
            _fill(group.create_group(name), value)
        else:
            group[name] = value


def load(path):
    with h5py.File(path) as file:
        return _content(file)


def _content(item):
    if isinstance(item, h5py.Group):
        return {"attrs": dict(item.attrs)} | {name: _content(own) for name, own in item.items()}
    if text := h5py.check_string_dtype(item.dtype):
        assert (text.encoding, text.length) == ("utf-8", None)
        return np.asarray(item.asstr()[()]).tolist()
    return item[()]


def leaves(node):
    """In the order of the data vector."""
    if "labels_values" not in node:
        return [node]
    return [leaf for key in node["labels_values"] for leaf in leaves(node[key])]


def vector(node, name="value"):
    return np.concatenate([leaf[name] for leaf in leaves(node)])


def poles(axis, edges, values, weights, norm=1.0, shot_noise=0.0):
    """Of a power spectrum if ``axis`` is k, and else of xi. ``values`` are by l."""
    kind = "mesh2_spectrum_pole" if axis == "k" else "count2_correlation_pole"
    bins = {axis: (edges[1:] + edges[:-1]) / 2, f"{axis}_edges": np.c_[edges[:-1], edges[1:]]}
    ones, leaves = np.ones(len(weights)), {}
    for ell, value in values.items():
        own = {"RR0": weights}
        if axis == "k":
            own = {"nmodes": weights, "num_shotnoise": ones * norm * shot_noise * (ell == 0)}
        leaves[str(ell)] = {"name": kind, "value": value, "norm": norm * ones, **own, **bins}
    return tree(f"{kind}s", "ells", leaves)


def parameters(**values):
    leaves = {name: {"name": "leaf_base", "value": [value]} for name, value in values.items()}
    return tree("tree_base", "parameters", leaves)
