"""One statistic of each mock, from arrays."""

import math
from collections.abc import Sequence
from dataclasses import replace
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lincov.catalogs.quantities import plain_numbers
from lincov.counting.binning import make_binning
from lincov.covariance.sample import as_numbers, checked_samples
from lincov.errors import LincovError, about, warn_of
from lincov.estimators import statistics
from lincov.estimators.landy_szalay import Floats
from lincov.estimators.statistics import FINE_MU, Projection
from lincov.results.components import Component, checked_name, parameters
from lincov.results.measurements import MockRows, Numbers, Rows
from lincov.results.result import Result

# For each statistic with multipoles: what its bins are of, and the start of its labels.
_BINNED = {"correlation": ("s", "xi"), "power": ("k", "P")}


@plain_numbers
class Block:
    """One statistic of one pair of tracers, measured in each mock. ``join`` makes a Result of it.

    statistic: "correlation" or "power", for multipoles of xi(s) or P(k); or "parameters", for any
        other numbers, such as those that were fitted to each mock.
    rows: (mocks, n), ordered by multipole and then by bin; or (mocks, multipoles, bins).
    edges: of the bins, in Mpc/h or h/Mpc.
    ells: the multipoles, in increasing order. By default the monopole alone.
    labels: the names of the parameters. Columns of a table that have these names are taken by them.
    name: by which the block is selected, and by default its statistic.
    mocks: the number of each row's mock, by default 0, 1, ...
    observed: (n,), the same statistic of the survey.
    tracers: the numbers of the two tracers, such as (1, 2) for a cross-correlation. A
        cross-correlation is of the galaxies of the nearest blocks that have these numbers.
    wedges, pi_max: in place of ``ells``, for a correlation function. Its rows then hold the wedges
        between these limits of mu; or wp, integrated to this pi, in bins of rp.
    modes: the number of modes in each bin of a power spectrum. It sharpens a fit in the first few
        bins, and goes into the exports.
    """

    def __init__(
        self,
        statistic: str,
        rows: ArrayLike,
        *,
        edges: ArrayLike | None = None,
        ells: Sequence[int] | None = None,
        labels: Sequence[str] | None = None,
        name: str | None = None,
        mocks: ArrayLike | None = None,
        observed: ArrayLike | None = None,
        tracers: Sequence[int] = (1, 1),
        wedges: Sequence[float] | None = None,
        pi_max: float | None = None,
        modes: ArrayLike | None = None,
    ) -> None:
        if statistic not in (*_BINNED, "parameters"):
            raise LincovError(f"statistic is {statistic!r}; give correlation, power or parameters.")
        name = checked_name(statistic if name is None else name)
        if mocks is None and _has_shuffled_index(rows):
            warn_of([f"Block {name} numbers its mocks 0, 1, ... For its index, give it as mocks."])
        with about(f"Block {name}"):
            kind = "multipoles" if statistic == "correlation" else statistic
            if wedges is not None or pi_max is not None:
                if statistic != "correlation" or edges is None or labels is not None:
                    raise LincovError("wedges and pi_max go with a correlation and its edges.")
                projection = projection_of(ells, wedges, pi_max, angular=False)
                kind, components = projection.name, _projected(projection, edges)
                components = _labelled(components, name, tracers)
            elif statistic in _BINNED and edges is not None and labels is None:
                components = _labelled(_multipoles(statistic, edges, ells), name, tracers)
            elif statistic not in _BINNED and labels is not None and edges is ells is None:
                components = parameters(name, labels)
            else:
                raise LincovError("multipoles take edges and ells, and parameters take labels.")
            if labels is not None:
                rows, observed = (_by_name(given, labels) for given in (rows, observed))
            if modes is not None:
                components = _with_modes(components, modes)
            values = checked_samples("rows", _flat("rows", rows, components, axes=1))
            numbers = _checked_mocks(mocks, len(values))
            survey = None if observed is None else _flat("observed", observed, components, axes=0)
        order = np.argsort(numbers)
        self._result = Result(
            statistic=kind,
            rebin=1,
            separation=components[0].separation or "",
            components=components,
            covariances={},
            estimate="sample",
            mocks=numbers[order],
            samples=values[order],
            mean=values.mean(axis=0),
            observed=survey,
            quantity="xi" if statistic == "correlation" else "vector",
            measurements=MockRows({"full": Rows(numbers[order], values[order])}),
        )

    def __repr__(self) -> str:
        result = self._result
        return f"Block of {len(result.mocks):,} mocks: {result.contents}"


def _has_shuffled_index(rows: Any) -> bool:
    """Of a pandas frame: whole numbers that are not the rows' positions."""
    index = np.asarray(getattr(rows, "index", None))
    return index.dtype.kind in "iu" and not np.array_equal(index, np.arange(len(rows)))


def _by_name(given: Any, labels: Sequence[str]) -> Any:
    """A table's columns, or the entries of a Series or a dict, where the labels name them."""
    names = list(given.keys()) if hasattr(given, "keys") else []
    if all(label in names for label in labels):
        return np.transpose([given[label] for label in labels])
    for position, label in enumerate(labels):
        if label in names and names.index(label) != position:
            raise LincovError(f"labels is {list(labels)}, but the values are named {names}.")
    return given


def _multipoles(
    statistic: str, edges: ArrayLike, ells: Sequence[int] | None
) -> tuple[Component, ...]:
    orders = [0] if ells is None else np.atleast_1d(ells).tolist()
    if not orders or orders != [ell for ell in range(21) if ell in orders]:
        raise LincovError(f"ells is {ells!r}; give multipoles up to 20, in increasing order.")
    separation, symbol = _BINNED[statistic]
    return tuple(
        Component(f"{symbol}{ell}", ell, _checked_edges(edges), separation)
        for ell in map(int, orders)
    )


def _projected(projection: Projection, edges: ArrayLike) -> tuple[Component, ...]:
    separation = "rp" if projection.name == "wp" else "s"
    return tuple(
        Component(label, None, _checked_edges(edges), separation, weights)
        for label, weights in zip(projection.labels, projection.weights, strict=True)
    )


def _with_modes(components: Sequence[Component], modes: ArrayLike) -> tuple[Component, ...]:
    if components[0].separation != "k":
        raise LincovError("modes goes with a power spectrum.")
    counts = _flat("modes", modes, components[:1], axes=0)
    if not (counts > 0).all():
        raise LincovError("modes: a bin without modes has no power. Leave it out.")
    return tuple(replace(component, kept=counts[:, None]) for component in components)


def _checked_edges(edges: ArrayLike) -> Floats:
    with about("edges"):
        return make_binning("s", edges).edges[0].copy()


def _labelled(
    components: Sequence[Component], name: str, tracers: Sequence[int]
) -> tuple[Component, ...]:
    if np.shape(tracers) != (2,) or not all(
        isinstance(k, Integral) and 0 < k < 10 for k in tracers
    ):
        raise LincovError(f"tracers is {tracers!r}; give two numbers from 1 to 9, such as (1, 2).")
    pair = "" if tuple(tracers) == (1, 1) else f"_{tracers[0]}{tracers[1]}"
    return tuple(replace(c, label=f"{name}:{c.label}{pair}") for c in components)


def _flat(name: str, values: ArrayLike, components: Sequence[Component], axes: int) -> Floats:
    """A copy with the elements on one axis, which follows so many other ``axes``."""
    array = as_numbers(name, values)
    count, bins = len(components), components[0].size
    if array.shape[axes:] not in ((count * bins,), (count, bins)):
        parts = f"{count} multipoles in {bins} bins" if components[0].separation else "the labels"
        raise LincovError(f"{name} has shape {array.shape}, but {parts} make {count * bins}.")
    if not axes and not np.isfinite(array).all():
        raise LincovError(f"{name} is not finite in every element.")
    return array.reshape(*array.shape[:axes], count * bins)


def _checked_mocks(mocks: ArrayLike | None, count: int) -> Numbers:
    numbers = np.arange(count) if mocks is None else np.asarray(mocks)
    if numbers.shape != (count,) or numbers.dtype.kind not in "iuf" or (numbers % 1 != 0).any():
        raise LincovError(f"mocks must be {count} whole numbers, one for each row.")
    distinct, times = np.unique(numbers, return_counts=True)
    if times.max() > 1:
        raise LincovError(f"mocks has the number {distinct[times.argmax()]} more than once.")
    return numbers.astype(np.int64)


def projection_of(
    ells: Sequence[int] | None, wedges: Sequence[float] | None, pi_max: float | None, angular: bool
) -> Projection:
    """From the arguments of ``fit_covariance``."""
    if sum(value is not None for value in (ells, wedges, pi_max, angular or None)) > 1:
        raise LincovError("Give one of ells, wedges, pi_max and angular.")
    if pi_max is not None:
        if not (isinstance(pi_max, Real) and 0 < float(pi_max) < math.inf):
            raise LincovError(f"pi_max is {pi_max!r}; it must be a positive length.")
        return statistics.projected(np.array([0, pi_max], dtype=np.float64))
    if wedges is not None:
        limits = np.atleast_1d(wedges)
        if len(limits) < 2 or not (limits.min() >= 0 and limits.max() <= 1):
            raise LincovError(f"wedges is {wedges!r}; give two or more limits of mu, from 0 to 1.")
        with about("wedges"):
            return statistics.wedges(
                np.linspace(0, 1, 121), (np.round(120 * limits) / 120).tolist()
            )
    if ells is None:
        return statistics.isotropic(angular)
    orders = np.atleast_1d(ells).tolist()
    if not orders or orders != [ell for ell in range(0, 11, 2) if ell in orders]:
        raise LincovError(f"ells is {ells!r}; give even multipoles up to 10, in increasing order.")
    return statistics.multipoles(FINE_MU, [int(ell) for ell in orders])
