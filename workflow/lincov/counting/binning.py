"""Validated bin edges."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lincov.errors import LincovError

_OF_PAIRS = {"s": ("s",), "smu": ("s", "mu"), "rppi": ("rp", "pi"), "theta": ("theta",)}
AXIS_NAMES = _OF_PAIRS | {"k": ("k",)}  # power spectra are read, and never counted
AXES = ("x", "y", "z")
LINES_OF_SIGHT = (*AXES, "midpoint", "bisector", "firstpoint")
MAX_BINS_PER_AXIS = 60_000
MAX_BINS = 3_000_000
MAX_TRIPLET_BINS = 256
# Squares and products of lengths up to this neither overflow nor lose bits in float64.
MAX_LENGTH = 1e30
_LIMITS = {
    "s": (0.0, MAX_LENGTH),
    "rp": (0.0, MAX_LENGTH),
    "pi": (-MAX_LENGTH, MAX_LENGTH),
    "mu": (-1.0, 1.0),
    "theta": (0.0, 180.0),
    "k": (0.0, MAX_LENGTH),
}


@dataclass(frozen=True, eq=False)
class Binning:
    """A mode and one increasing array of edges per axis.

    Bins are [low, high), except that a mu bin ending at 1 includes 1. Where the edges of mu or pi
    start below 0 the sign is kept; otherwise the absolute value is binned.
    """

    mode: str
    edges: tuple[NDArray[np.float64], ...]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(axis) - 1 for axis in self.edges)

    @property
    def signed(self) -> bool:
        return len(self.edges) == 2 and bool(self.edges[1][0] < 0)


def make_binning(mode: str, edges: object, modes: Collection[str] = _OF_PAIRS) -> Binning:
    """Check ``edges``: one array for a 1-D mode, a pair of arrays for a 2-D mode."""
    if mode not in modes:
        raise LincovError(f"mode is {mode!r}; use one of {', '.join(modes)}.")
    names = AXIS_NAMES[mode]
    if not isinstance(edges, list | tuple | np.ndarray | range) or getattr(edges, "ndim", 1) == 0:
        raise LincovError(f"edges must be an array of bin edges, not {edges!r}.")
    axes = list(edges) if len(edges) and np.ndim(edges[0]) else [edges]
    if len(axes) != len(names):
        wanted = "one array" if len(names) == 1 else f"a pair of arrays ({', '.join(names)})"
        raise LincovError(f"mode {mode!r} needs edges as {wanted}; got {len(axes)}.")
    binning = Binning(mode, tuple(map(_checked_axis, names, axes)))
    if np.prod(binning.shape) > MAX_BINS:
        raise LincovError(f"{binning.shape} bins are more than the limit of {MAX_BINS:,} in all.")
    return binning


def _checked_axis(name: str, values: ArrayLike) -> NDArray[np.float64]:
    try:
        edges = np.array(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise LincovError(f"{name} edges must be numbers: {error}") from None
    if edges.ndim != 1 or not 2 <= len(edges) <= MAX_BINS_PER_AXIS + 1:
        raise LincovError(
            f"{name} edges must be a 1-D array of 2 to {MAX_BINS_PER_AXIS + 1:,} values; "
            f"got shape {edges.shape}."
        )
    if not np.isfinite(edges).all() or (np.diff(edges) <= 0).any():
        raise LincovError(f"{name} edges must be finite and strictly increasing.")
    low, high = _LIMITS[name]
    if name == "mu":
        # np.arange(0, 1.01, 0.01) and its kin end a rounding error away from 1.
        edges = np.where(np.abs(np.abs(edges) - 1) < 1e-14, np.sign(edges), edges)
    if edges[0] < low or edges[-1] > high or np.abs(edges).max() < 1 / MAX_LENGTH:
        raise LincovError(
            f"{name} edges run from {edges[0]:g} to {edges[-1]:g}; "
            f"they must span a range within [{low:g}, {high:g}]."
        )
    edges.flags.writeable = False
    return edges


def checked_box(box: ArrayLike, binning: Binning, los: str) -> NDArray[np.float64]:
    """The three sides of a periodic box in which every binned pair has one nearest image."""
    try:
        sides = np.array(np.broadcast_to(np.asarray(box, dtype=np.float64), 3))
    except (TypeError, ValueError):
        sides = np.zeros(3)
    if not ((sides > 0) & (sides <= MAX_LENGTH)).all():
        raise LincovError(f"box is {box!r}; give one positive length or three.")
    if binning.mode == "theta":
        raise LincovError("Angles have no meaning in a periodic box. Leave out the box.")
    if binning.mode != "s" and los not in AXES:
        raise LincovError(
            f"A periodic box has no observer, so no {los} line of sight. Use x, y or z."
        )
    reach = np.full(3, binning.edges[0][-1])
    if binning.mode == "rppi":
        reach[AXES.index(los)] = np.abs(binning.edges[1]).max()
    for axis, needed, side in zip(AXES, reach, sides, strict=True):
        if needed > side / 2 * (1 + 1e-14):  # np.geomspace may overshoot by a rounding error
            raise LincovError(
                f"The bins reach {needed:g} along {axis}, more than half of the periodic box's "
                f"side of {side:g}. End them at {side / 2:g} or less."
            )
    return sides
