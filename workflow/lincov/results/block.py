"""One statistic of each mock, from arrays."""

from collections.abc import Sequence
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from lincov.catalogs.quantities import plain_numbers
from lincov.counting.binning import make_binning
from lincov.covariance.sample import checked_samples
from lincov.errors import LincovError, about
from lincov.estimators.landy_szalay import Floats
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
    labels: the names of the parameters.
    name: by which the block is selected, and by default its statistic.
    mocks: the number of each row's mock, by default 0, 1, ...
    observed: (n,), the same statistic of the survey.
    tracers: the numbers of the two tracers, such as (1, 2) for a cross-correlation.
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
    ) -> None:
        if statistic not in (*_BINNED, "parameters"):
            raise LincovError(f"statistic is {statistic!r}; give correlation, power or parameters.")
        name = checked_name(statistic if name is None else name)
        with about(f"Block {name}"):
            if statistic in _BINNED and edges is not None and labels is None:
                components = _multipoles(statistic, name, edges, ells, tracers)
            elif statistic not in _BINNED and labels is not None and edges is ells is None:
                components = parameters(name, labels)
            else:
                raise LincovError("multipoles take edges and ells, and parameters take labels.")
            values = checked_samples("rows", _flat("rows", rows, components, axes=1))
            numbers = _checked_mocks(mocks, len(values))
            survey = None if observed is None else _flat("observed", observed, components, axes=0)
        order = np.argsort(numbers)
        is_xi = statistic == "correlation"
        self._result = Result(
            statistic="multipoles" if is_xi else statistic,
            rebin=1,
            separation=components[0].separation or "",
            components=components,
            covariances={},
            estimate="sample",
            mocks=numbers[order],
            samples=values[order],
            mean=values.mean(axis=0),
            observed=survey,
            quantity="xi" if is_xi else "vector",
            measurements=MockRows({"full": Rows(numbers[order], values[order])}),
        )

    def __repr__(self) -> str:
        result = self._result
        return f"Block of {len(result.mocks):,} mocks: {result.contents}"


def _multipoles(
    statistic: str, name: str, edges: ArrayLike, ells: Sequence[int] | None, tracers: Sequence[int]
) -> tuple[Component, ...]:
    with about("edges"):
        (checked,) = make_binning("s", edges).edges
    orders = [0] if ells is None else np.atleast_1d(ells).tolist()
    if not orders or orders != [ell for ell in range(21) if ell in orders]:
        raise LincovError(f"ells is {ells!r}; give multipoles up to 20, in increasing order.")
    if np.shape(tracers) != (2,) or not all(
        isinstance(k, Integral) and 0 < k < 10 for k in tracers
    ):
        raise LincovError(f"tracers is {tracers!r}; give two numbers from 1 to 9, such as (1, 2).")
    separation, symbol = _BINNED[statistic]
    pair = "" if tuple(tracers) == (1, 1) else f"_{tracers[0]}{tracers[1]}"
    return tuple(
        Component(f"{name}:{symbol}{ell}{pair}", ell, checked.copy(), separation)
        for ell in map(int, orders)
    )


def _flat(name: str, values: ArrayLike, components: Sequence[Component], axes: int) -> Floats:
    """A copy with the elements on one axis, which follows so many other ``axes``."""
    try:
        array = np.array(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise LincovError(f"{name} must be an array of numbers: {error}") from None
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
