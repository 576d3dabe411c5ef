"""A k-d tree over one catalogue, built once and reused for every count it takes part in."""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lincov.counting.jit import cached, helper

LEAF_SIZE = 32
# Vector loads may run this far past the last point.
PADDING = 16
# Columns of Tree.nodes.
START, STOP, LEAVES = 0, 1, 2
PART = 1 << 14  # rows that are copied at a time, so that they stay in the cache


class Tree(NamedTuple):
    """Points in tree order, and nodes in pre-order.

    A node with n leaves is followed by its 2n - 2 descendants, so a walk needs no stack. Points in
    patches have a tree for each, one after the other.
    """

    points: NDArray[np.float64]  # (3, N + PADDING), wrapped into the box if there is one
    original: NDArray[np.float64]  # the same points as the caller gave them
    weights: NDArray[np.float64]  # (N,), or empty
    nodes: NDArray[np.int64]  # (nodes, 3): START, STOP, LEAVES
    bounds: NDArray[np.float64]  # (nodes, 6): lower corner, upper corner
    bits: NDArray[np.uint64]  # (N, words) with at least two words, or empty


def build_tree(
    positions: NDArray[np.float64],
    weights: NDArray[np.float64] | None,
    box: NDArray[np.float64] | None,
    threads: int,
    patches: NDArray[np.int64] | None = None,
    bits: NDArray[np.uint64] | None = None,
) -> Tree:
    """Index ``positions`` of shape (N, 3). The tree does not depend on ``threads``.

    With each point's patch, from 0, there is a tree for each patch that has points.
    """
    size = len(positions)
    parts = [slice(start, min(start + PART, size)) for start in range(0, size, PART)]
    wrapped = _wrapped(positions, box)
    rows = np.empty((size, 4))
    points = np.zeros((3, size + PADDING))
    original = points if wrapped is positions else np.zeros_like(points)
    ordered_weights = np.empty(0 if weights is None else size)
    words = np.zeros((0, 0) if bits is None else (size, max(bits.shape[1], 2)), np.uint64)
    by_patch, sizes = None, np.array([size])
    if patches is not None and size:
        by_patch = np.argsort(patches.astype(np.min_scalar_type(patches.max())), kind="stable")
        sizes = np.bincount(patches)[np.bincount(patches) > 0]
    leaves, roots = forest(sizes)
    nodes = np.empty((roots[-1] + 2 * leaves[-1] - 1, 3), dtype=np.int64)
    bounds = np.empty((len(nodes), 6))
    nodes[roots] = np.column_stack([np.cumsum(sizes) - sizes, np.cumsum(sizes), leaves])

    def load(part: slice) -> None:
        chosen = wrapped[part] if by_patch is None else wrapped.take(by_patch[part], axis=0)
        for axis in range(3):
            rows[part, axis] = chosen[:, axis]
        rows[part, 3] = np.arange(part.start, part.stop) if by_patch is None else by_patch[part]

    def split(node: int) -> None:
        _split_nodes(rows, nodes, bounds, node, node + 1)

    def grow(node: int) -> None:
        _split_nodes(rows, nodes, bounds, node, node + 2 * nodes[node, LEAVES] - 1)

    def unload(part: slice) -> None:
        order = rows[part, 3].astype(np.int64)
        points[:, part] = rows[part, :3].T
        if original is not points:
            original[:, part] = positions[order].T
        if weights is not None:
            ordered_weights[part] = weights[order]
        if bits is not None:
            words[part, : bits.shape[1]] = bits[order]

    # A pool starts no thread until it has work.
    with ThreadPoolExecutor(threads) as pool:
        shared = threads > 1 and len(parts) > 1
        each: Callable[..., Iterable[None]] = pool.map if shared else map
        list(each(load, parts))
        level = roots.tolist()
        while shared and len(roots) == 1 and len(level) < min(threads, 64):
            list(each(split, level))
            level = [child for n in level for child in (n + 1, n + 2 * nodes[n + 1, LEAVES])]
        list(each(grow, level))
        list(each(unload, parts))
    return Tree(points, original, ordered_weights, nodes, bounds, words)


def _wrapped(
    positions: NDArray[np.float64], box: NDArray[np.float64] | None
) -> NDArray[np.float64]:
    """The same array, if no point lies outside the box."""
    if box is None:
        return positions
    # The first test of the upper side is the faster, and is enough for a cube.
    inside = positions.min(initial=0) >= 0 and (
        positions.max(initial=0) < box.min() or (positions < box).all()
    )
    return positions if inside else np.mod(positions, box)


def forest(sizes: NDArray[np.int64]) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """The leaves and the root of each of the trees of so many points."""
    leaves = np.maximum(1, -(-sizes // LEAF_SIZE))
    return leaves, np.cumsum(2 * leaves - 1) - (2 * leaves - 1)


def separate_points(tree: Tree) -> Tree:
    """With a leaf for each point and no other node: it can be counted from, but not searched."""
    first = np.arange(tree.nodes[0, STOP])
    nodes = np.column_stack([first, first + 1, np.ones_like(first)])
    corners = np.ascontiguousarray(np.tile(tree.points[:, : len(first)].T, 2))
    return tree._replace(nodes=nodes, bounds=corners)


@cached
def _split_nodes(
    rows: NDArray[np.float64],
    nodes: NDArray[np.int64],
    bounds: NDArray[np.float64],
    first: int,
    last: int,
) -> None:
    """Bound each node, and share its points between its children along its longest side."""
    for node in range(first, last):
        start, stop, leaves = nodes[node, START], nodes[node, STOP], nodes[node, LEAVES]
        x0 = y0 = z0 = np.inf
        x1 = y1 = z1 = -np.inf
        for i in range(np.uint64(start), np.uint64(stop)):
            x, y, z = rows[i, 0], rows[i, 1], rows[i, 2]
            x0, y0, z0 = min(x0, x), min(y0, y), min(z0, z)
            x1, y1, z1 = max(x1, x), max(y1, y), max(z1, z)
        for column, value in enumerate((x0, y0, z0, x1, y1, z1)):
            bounds[node, column] = value
        if leaves > 1:
            axis = 0 if x1 - x0 >= max(y1 - y0, z1 - z0) else 1 if y1 - y0 >= z1 - z0 else 2
            half = leaves // 2
            middle = start + (stop - start) * half // leaves
            _select(rows, axis, start, stop, middle)
            left, right = node + 1, node + 2 * half
            nodes[left, START], nodes[left, STOP], nodes[left, LEAVES] = start, middle, half
            nodes[right, START], nodes[right, STOP] = middle, stop
            nodes[right, LEAVES] = leaves - half


@helper
def _select(rows: NDArray[np.float64], axis: int, start: int, stop: int, middle: int) -> None:
    """Quickselect: no row before ``middle`` is larger along ``axis`` than any row after it."""
    state = 1
    while start < middle < stop:
        # Scattered samples, so that sorted files and lattices cannot make this quadratic.
        state = state * 48271 % 2147483647
        size = stop - start
        a = rows[start + state % size, axis]
        b = rows[start + (state >> 3) % size, axis]
        c = rows[start + size // 2, axis]
        pivot = max(min(a, b), min(max(a, b), c))
        split = _partition(rows, axis, start, stop, pivot)
        if split == start:
            split = _partition(rows, axis, start, stop, np.nextafter(pivot, np.inf))
            if middle <= split:
                return
        if middle < split:
            stop = split
        else:
            start = split


@helper
def _partition(rows: NDArray[np.float64], axis: int, start: int, stop: int, pivot: float) -> int:
    """Move the rows below ``pivot`` to the front. Always swapping is cheaper than branching."""
    split = np.uint64(start)
    for i in range(np.uint64(start), np.uint64(stop)):
        below = rows[i, np.uint64(axis)] < pivot
        x, y, z, tag = rows[i, 0], rows[i, 1], rows[i, 2], rows[i, 3]
        p, q, r, other = rows[split, 0], rows[split, 1], rows[split, 2], rows[split, 3]
        rows[i, 0], rows[i, 1], rows[i, 2], rows[i, 3] = p, q, r, other
        rows[split, 0], rows[split, 1], rows[split, 2], rows[split, 3] = x, y, z, tag
        split += np.uint64(below)
    return int(np.int64(split))
