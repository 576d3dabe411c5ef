"""Which elements of a Result a choice of scales, multipoles, blocks and tracers keeps."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from lincov.errors import LincovError, warn_of
from lincov.results.components import UNITS, Component, Range, Ranges, checked_range, with_elements


class Labelled(Protocol):
    """What a choice needs to know of a Result."""

    @property
    def components(self) -> Sequence[Component]: ...

    @property
    def contents(self) -> str: ...

    def block_of(self, component: Component) -> str: ...

    def separation_of(self, component: Component) -> str: ...


def chosen_components(
    result: Labelled,
    s_range: Ranges | None,
    k_range: Ranges | None,
    ells: Sequence[int] | None,
    blocks: Sequence[str] | None,
    tracers: Sequence[Any] | None,
) -> tuple[list[Component], NDArray[np.intp]]:
    """With the places of their elements. The arguments are those of Result.select."""
    orders = sorted({c.ell for c in result.components if c.ell is not None})
    orders = orders if ells is None else _checked_ells(ells, orders)
    every_block = list(map(result.block_of, result.components))
    names = every_block if blocks is None else np.atleast_1d(blocks).tolist()
    _require_among("block", names, [*every_block, *_statistics(result.components)])
    pairs = every_pair = list(dict.fromkeys(component.tracers for component in result.components))
    if tracers is not None:
        pairs = [tuple(pair) for pair in np.atleast_2d(tracers).tolist()]
        _require_among("pair of tracers", pairs, every_pair)
    _check_ranges(
        result, "s_range", s_range, set(map(result.separation_of, result.components)) - {"k", ""}
    )
    _check_ranges(result, "k_range", k_range, {"k"})
    components, elements, emptied = [], [], []
    for component, run in with_elements(result.components):
        block, separation = result.block_of(component), result.separation_of(component)
        # A name that is a block's stands for that block alone.
        statistic = block if component.statistic in every_block else component.statistic
        limits = {"": None, "k": k_range}.get(separation, s_range)
        if isinstance(limits, Mapping):
            by_key: Mapping[Any, Range] = limits
            limits = by_key.get(block, by_key.get(statistic, by_key.get(component.ell)))
        part, places = component.within(limits)
        is_wanted = (block in names or statistic in names) and component.tracers in pairs
        if not is_wanted or component.ell not in (None, *orders):
            continue
        if len(places):
            components.append(part)
            elements.append(run.start + places)
        else:
            emptied.append(component.label)
    if not components:
        limits = k_range if s_range is None else s_range
        if isinstance(limits, Sequence):
            low, high = checked_range(limits)
            raise LincovError(
                f"No bin lies wholly between {low:g} and {high:g}: {result.contents}."
            )
        raise LincovError(f"This choice keeps none of the {result.contents}.")
    if emptied:
        warn_of([f"No bin of {', '.join(emptied)} lies wholly within its range, so none is kept."])
    return components, np.concatenate(elements)


def _statistics(components: Sequence[Component]) -> list[str]:
    return [component.statistic for component in components if component.statistic]


def _checked_ells(ells: Sequence[int], there: Sequence[int]) -> list[int]:
    wanted = np.atleast_1d(ells).tolist()
    if not wanted or [ell for ell in there if ell in wanted] != wanted:
        have = (
            f"from {tuple(there)}, in that order"
            if there
            else "none, since this vector has no multipoles"
        )
        raise LincovError(f"ells is {ells!r}. Choose {have}.")
    return wanted


def _check_ranges(result: Labelled, name: str, ranges: Ranges | None, axes: set[str]) -> None:
    """A range that would cut nothing, or be taken in two units, is a mistake."""
    if ranges is None:
        return
    binned = [c for c in result.components if result.separation_of(c) in axes]
    if not binned:
        raise LincovError(f"{name} applies to none of the {result.contents}.")
    if isinstance(ranges, Mapping):
        ells = [component.ell for component in binned if component.ell is not None]
        keys = [*ells, *map(result.block_of, binned), *_statistics(binned)]
        _require_among(f"key for {name}", ranges, keys)
    elif len(set(map(UNITS.get, axes))) > 1:
        raise LincovError(
            f"{name}: these blocks differ in unit. Give a dict with a range for each."
        )


def _require_among(what: str, wanted: Collection[Any], offered: Sequence[Any]) -> None:
    for one in wanted:
        if one not in offered:
            listed = ", ".join(map(repr, dict.fromkeys(offered)))
            raise LincovError(f"There is no {what} {one!r}. There are {listed}.")
