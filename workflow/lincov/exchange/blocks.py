"""A data vector, taken apart by redshift bin and pair of tracers."""

import re
from dataclasses import dataclass

from lincov.results.components import Component
from lincov.results.result import Result


@dataclass(frozen=True, eq=False)
class PlacedComponent:
    """One component, and its place in the vector."""

    name: str  # its label without bin and tracers, such as xi2
    component: Component
    elements: slice


def blocks_of(result: Result) -> dict[tuple[str, str], list[PlacedComponent]]:
    """In the vector's order, by redshift bin and tracers.

    A label such as z1:xi2_12 names both. Without them, the bin is "" and the tracers are "11".
    """
    blocks: dict[tuple[str, str], list[PlacedComponent]] = {}
    start = 0
    for component in result.components:
        redshift_bin, _, name = component.label.rpartition(":")
        tracers = "11"
        if re.search(r"_[12]{2}$", name):
            name, _, tracers = name.rpartition("_")
        stop = start + len(component.edges) - 1
        run = PlacedComponent(name, component, slice(start, stop))
        blocks.setdefault((redshift_bin, tracers), []).append(run)
        start = stop
    return blocks
