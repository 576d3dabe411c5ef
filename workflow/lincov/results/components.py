"""What the elements of a data vector are, and the choice of some of them."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lincov.copies import HandsOutCopies
from lincov.covariance.fitted.layout import runs_of
from lincov.errors import LincovError
from lincov.estimators.landy_szalay import Floats
from lincov.estimators.statistics import Projection

Range = Sequence[float | None]
Ranges = Range | Mapping[int | str, Range]  # one for all, or by multipole or block
_SLACK = 1e-6  # of a range, for edges that were stored in single precision
UNITS = {"s": "Mpc/h", "rp": "Mpc/h", "theta": "degrees", "k": "h/Mpc"}


@dataclass(frozen=True, eq=False)
class Component(HandsOutCopies):
    """A run of the data vector: a multipole, a wedge or wp in bins, or one parameter.

    A label such as z1:xi2_12 names its block and its pair of tracers too.
    """

    label: str
    ell: int | None
    edges: Floats  # of a parameter, two NaN
    separation: str | None = None  # one of UNITS; "" for a parameter; None for that of its Result
    # What the fitted model needs to know of it, if that is more than its multipole.
    weights: Floats | None = None  # of xi in equal bins of |mu|, or in the bins of pi
    # (bins, mu): the share of the pairs that cuts on them leave. In bins of k, the modes.
    kept: Floats | None = None

    @property
    def size(self) -> int:
        return len(self.edges) - 1

    @property
    def block(self) -> str:
        return self.label.rpartition(":")[0]

    @property
    def name(self) -> str:
        """Its label without its block."""
        return self.label.rpartition(":")[2]

    @property
    def statistic(self) -> str:
        """Such as xi, wp or zeta: its name without the multipole and the tracers."""
        return re.split(r"[\d_]", self.name)[0] if self.separation != "" else ""

    @property
    def tracers(self) -> tuple[int, int]:
        found = self.separation != "" and re.search(r"_([1-9])([1-9])$", self.label)
        return (int(found[1]), int(found[2])) if found else (1, 1)

    def within(self, limits: Range | None) -> tuple["Component", NDArray[np.intp]]:
        """Cut to the bins that lie wholly within the limits, with their places."""
        if limits is None:
            return self, np.arange(self.size)
        low, high = checked_range(limits)
        edges = self.edges
        inside = np.flatnonzero((edges >= low * (1 - _SLACK)) & (edges <= high * (1 + _SLACK)))
        kept = None if self.kept is None else self.kept[inside[:-1]]
        return replace(self, edges=edges[inside], kept=kept), inside[:-1]


def with_elements(components: Sequence[Component]) -> list[tuple[Component, slice]]:
    """Each with its place in the vector."""
    return list(zip(components, runs_of(c.size for c in components), strict=True))


def by_element(
    components: Sequence[Component], value_of: Callable[[Component], Any]
) -> NDArray[Any]:
    """Each component's value, repeated for each of its elements."""
    return np.repeat([value_of(c) for c in components], [c.size for c in components])


def components_of(edges: Floats, statistic: Projection) -> tuple[Component, ...]:
    """Two tracers have labels for three pairs, and the same even multipoles in each."""
    ells = statistic.ells or (None,)
    if statistic.has_odd and statistic.labels[0].endswith("_11"):
        ells = tuple(ell for of_pair in statistic.by_pair(3) for ell in of_pair.ells)
    return tuple(
        Component(label, ells[k % len(ells)], edges) for k, label in enumerate(statistic.labels)
    )


def parameters(block: str, labels: Sequence[str]) -> tuple[Component, ...]:
    if np.ndim(labels) != 1 or len(set(map(checked_name, labels))) < len(labels):
        raise LincovError(f"labels is {labels!r}; give a different name to each element.")
    return tuple(Component(f"{block}:{label}", None, np.full(2, np.nan), "") for label in labels)


def checked_name(name: str) -> str:
    if not (isinstance(name, str) and re.fullmatch(r"[^:/\n]+", name)) or name == ".":
        raise LincovError(f"{name!r} cannot be a name. Give text without a colon or a slash.")
    return name


def checked_range(limits: Range) -> tuple[float, float]:
    try:
        low, high = limits
        low, high = 0.0 if low is None else float(low), math.inf if high is None else float(high)
    except (TypeError, ValueError):
        low = high = math.nan
    if not low <= high:
        raise LincovError(f"A range is {limits!r}; it must be a pair (low, high).")
    return low, high
