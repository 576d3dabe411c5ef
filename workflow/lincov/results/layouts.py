"""The components of a Result, as the blocks that the fitted model knows."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from lincov.covariance.fitted.layout import NO_ODD, VectorLayout
from lincov.errors import LincovError
from lincov.estimators.landy_szalay import Floats
from lincov.estimators.statistics import FINE_MU, multipoles
from lincov.results.components import Component
from lincov.results.selection import Labelled


@dataclass(frozen=True, eq=False)
class _Run:
    """The components of one statistic of one pair of tracers in one block."""

    block: str
    separation: str
    tracers: tuple[int, int]  # as the labels number them
    components: Sequence[Component]

    @property
    def edges(self) -> Floats:
        return np.unique(np.concatenate([component.edges for component in self.components]))

    @property
    def labels(self) -> tuple[str, ...]:
        return tuple(re.sub(r"_[1-9]{2}$", "", component.name) for component in self.components)


def layouts_of(result: Labelled) -> list[VectorLayout]:
    """In the order of the vector. Raises, with the reason, for what the model does not describe."""
    runs = [
        _Run(*key, list(components))
        for key, components in groupby(
            result.components, lambda c: (result.block_of(c), result.separation_of(c), c.tracers)
        )
    ]
    numbers: dict[tuple[str, str, int], int] = {}
    pairs = []
    for run in runs:
        keys = [(_home_of(tracer, run, runs), run.separation, tracer) for tracer in run.tracers]
        first, second = sorted(numbers.setdefault(key, len(numbers)) for key in keys)
        pairs.append((first, second))
    # Tracers that are cross-correlated lie in one volume. In equal bins they are one block.
    volumes = np.arange(len(numbers))
    for first, second in pairs:
        volumes[volumes == volumes[second]] = volumes[first]
    layouts = []
    for _, group in groupby(
        zip(runs, pairs, strict=True),
        lambda item: (volumes[item[1][0]], item[0].labels, item[0].edges.tolist()),
    ):
        layouts.append(_layout(*zip(*group, strict=True)))
    return layouts


def _home_of(tracer: int, run: _Run, runs: Sequence[_Run]) -> str:
    """The block with this tracer's autocorrelation: that of ``run``, or else the nearest."""
    homes = [r for r in runs if r.tracers == (tracer, tracer) and r.separation == run.separation]
    homes.sort(key=lambda home: (home.block != run.block, abs(runs.index(home) - runs.index(run))))
    return homes[0].block if homes else run.block


def _layout(runs: Sequence[_Run], pairs: Sequence[tuple[int, int]]) -> VectorLayout:
    first, edges = runs[0], runs[0].edges
    weights = [_weights(component) for component in first.components]
    is_plane = first.separation not in ("s", "k")
    elements, kept = [], np.ones((len(edges) - 1, 1 if is_plane else len(weights[0])))
    for row, component in enumerate(c for run in runs for c in run.components):
        places = np.searchsorted(edges, component.edges)
        if (np.diff(places) != 1).any() or len(set(map(len, weights))) > 1:
            raise LincovError(f"the parts of {first.block} differ in bins. Give each its own name")
        elements.append(row * (len(edges) - 1) + places[:-1])
        if component.kept is not None:
            kept[places[:-1]] = component.kept
    chosen = np.concatenate(elements)
    name = "+".join(dict.fromkeys(run.block for run in runs))
    suffixes = tuple(run.components[0].name.removeprefix(run.labels[0]) for run in runs)
    return VectorLayout(
        edges,
        first.labels,
        np.ones((1, 1)) if is_plane else np.array(weights),
        ells=tuple(c.ell for c in first.components if c.ell is not None),
        pairs=tuple(pairs),
        suffixes=suffixes,
        depth=float(weights[0].sum()) if is_plane else None,
        angular=first.separation == "theta",
        fourier=first.separation == "k",
        kept=kept,
        name=name,
        elements=slice(None) if len(chosen) == len(elements) * (len(edges) - 1) else chosen,
    )


def _weights(component: Component) -> Floats:
    if component.ell is not None and re.fullmatch(r"(xi|P)\d*(_\d\d)?", component.name):
        if component.ell % 2:
            raise LincovError(NO_ODD)
        if component.weights is None:
            return multipoles(FINE_MU, [component.ell]).weights[0]
    if component.weights is None:
        raise LincovError(
            f"the model is of two-point statistics, and {component.label} is not known "
            "to be one. If it is, `lincov report` stores what the model needs to know of it"
        )
    return component.weights
