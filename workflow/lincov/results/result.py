"""One data vector with its covariances."""

import html
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lincov.catalogs.quantities import plain_numbers
from lincov.copies import HandsOutCopies
from lincov.covariance.sample import Matrix
from lincov.errors import LincovError, warn_of
from lincov.estimators.landy_szalay import Floats
from lincov.estimators.statistics import Statistic
from lincov.results.covariances import Covariance
from lincov.results.jackknives import NOT_THE_COVARIANCE, UNRESTRICTED
from lincov.settings.places import Place

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class Component(HandsOutCopies):
    """A run of the data vector: a multipole, a wedge or wp, in bins of the separation."""

    label: str
    ell: int | None
    edges: Floats


def components_of(edges: Floats, statistic: Statistic) -> tuple[Component, ...]:
    """Two tracers have labels for three pairs, and the same even multipoles in each."""
    ells = statistic.ells or (None,)
    if statistic.has_odd and statistic.labels[0].endswith("_11"):
        ells = tuple(ell for own in statistic.by_pair(3) for ell in own.ells)
    return tuple(
        Component(label, ells[k % len(ells)], edges) for k, label in enumerate(statistic.labels)
    )


@plain_numbers
@dataclass(frozen=True, eq=False, repr=False)
class Result(HandsOutCopies):
    """One data vector of n elements, with its covariances. ``Results.select`` gives it.

    The vector is ordered by component, and then by separation. A component is one multipole, one
    wedge or wp, for one pair of tracers. Methods that take an ``estimate`` use the campaign's own,
    unless they are given the name of another. Every array that it gives is a copy, which is yours
    to change.

    observed: (n,), the vector of the observed catalogue, or None if the campaign has none.
    mean: (n,), the mean of the mocks, or None if there are none.
    samples: (mocks, n), each mock measured with its largest random catalogue.
    mocks: the numbers of the mocks in ``samples``.
    estimate: the name of the campaign's own covariance, which is one of ``estimates``.
    statistic, rebin, redshift_bin, region: which of the campaign's results this is.
    separation: what the bins are of, which is "s", "rp" or "theta".
    effective_redshift: that of a survey's redshift bin, or None.
    mean_separations: (n,), the mean s, rp or theta of the random pairs in each element's bin, or
        None without the campaign key pairs.mean_separations.
    pairs: the cuts on pairs and the pair weights that were used, in words, or None.
    """

    statistic: str
    rebin: int
    separation: str  # s, rp or theta
    components: tuple[Component, ...]
    covariances: Mapping[str, Covariance]
    estimate: str
    mocks: NDArray[np.int64]
    samples: Floats
    mean: Floats | None
    observed: Floats | None = None
    quantity: str = "xi"
    redshift_bin: str | None = None
    region: str | None = None  # None is all regions together
    effective_redshift: float | None = None
    # For covariance.h5: its group there, and the further datasets and attributes of that group.
    group: str = ""
    details: Mapping[str, Any] = field(default_factory=dict)
    facts: Mapping[str, Any] = field(default_factory=dict)
    mean_separations: Floats | None = None
    pairs: str | None = None

    @property
    def place(self) -> Place:
        """The redshift bin and the region, as one key."""
        return Place(self.redshift_bin, self.region)

    @property
    def s_edges(self) -> Floats:
        """The edges of the bins of s, rp or theta."""
        first = self.components[0].edges
        if not all(np.array_equal(first, other.edges) for other in self.components):
            raise LincovError("The components have different bins. to_frame() lists them.")
        return first

    @property
    def ells(self) -> tuple[int, ...]:
        """The orders of the multipoles. There are none for wedges, wp and w(theta)."""
        ells = dict.fromkeys(c.ell for c in self.components if c.ell is not None)
        return tuple(sorted(ells) if self.quantity == "xi" else ells)

    @property
    def labels(self) -> tuple[str, ...]:
        """The names of the components, in the order of the vector."""
        return tuple(component.label for component in self.components)

    @property
    def estimates(self) -> tuple[str, ...]:
        """The names of all its covariances, such as "lc", "sample" and "fitted"."""
        return tuple(self.covariances)

    @property
    def effective_mocks(self) -> float | None:
        """How many mocks a sample covariance needs to be as good as the estimate "fitted".

        It is None if there is no such estimate.
        """
        return (
            self.covariances["fitted"].facts["effective_mocks"]
            if "fitted" in self.covariances
            else None
        )

    @property
    def unit(self) -> str:
        """The unit of the separation: "Mpc/h" or "degrees"."""
        return "degrees" if self.separation == "theta" else "Mpc/h"

    def covariance(self, estimate: str | None = None) -> Matrix:
        """The covariance matrix, as (n, n).

        estimate: "jackknife" is short for "jackknife_delete_one". But beside integrals it is
            "jackknife_unrestricted", which is not the survey's covariance, and gives a UserWarning.
        """
        return self.named(estimate).matrix

    def precision(self, estimate: str | None = None) -> Matrix:
        """The inverse of the covariance, corrected for its noise in these very bins.

        Cut scales first, with ``select``. A matrix that cannot be inverted safely raises
        LincovError, and is never repaired.
        """
        precision = self.named(estimate).precision
        if isinstance(precision, str):
            raise LincovError(f"{estimate or self.estimate} has no precision matrix. {precision}")
        return precision

    def chi2(
        self, model: ArrayLike, *, observed: ArrayLike | None = None, estimate: str | None = None
    ) -> Any:
        """The chi-squared of the observed vector from ``model``, with ``precision()``.

        model: (n,), or (models, n) to get a value for each.
        observed: a vector to use in place of the survey's own, such as a mock that is not among
            ``mocks``.
        """
        residual = self._residual(model, observed)
        return np.sum(residual @ self.precision(estimate) * residual, axis=-1)

    def log_likelihood(
        self,
        model: ArrayLike,
        parameters: int | None = None,
        *,
        observed: ArrayLike | None = None,
        estimate: str | None = None,
    ) -> Any:
        """The log-likelihood of ``model``, up to a constant.

        It allows for the noise of the covariance, so apply no Hartlap or other factor.

        model, observed: as in ``chi2``.
        parameters: how many are fitted. If it is given, credible intervals hold the truth as often
            as they say. Without it they are too narrow where the mocks are few.
        """
        residual = self._residual(model, observed)
        self.precision(estimate)
        count = None if parameters is None else self._checked_parameters(parameters)
        return self.named(estimate).likelihood(count)(residual)

    def corrected_covariance(self, parameters: int, estimate: str | None = None) -> Matrix:
        """(n, n): the covariance for a code that inverts it and uses a Gaussian likelihood.

        It is enlarged for its own noise, so that intervals have the right width. Apply no further
        factor, and cut scales first with ``select``: the correction is for these very bins.

        parameters: how many are fitted, nuisance parameters included.
        """
        self.precision(estimate)
        return self.named(estimate).noise.corrected(self._checked_parameters(parameters))

    def _checked_parameters(self, parameters: int) -> int:
        size = self._size
        if np.ndim(parameters) or parameters not in range(size + 1):
            raise LincovError(
                f"parameters is {parameters!r}; it must be the number of fitted parameters, from 0 "
                f"to the {size} elements."
            )
        return int(parameters)

    def _residual(self, model: ArrayLike, observed: ArrayLike | None) -> Floats:
        if observed is None and self.observed is None:
            raise LincovError("This campaign has no `data`. Give the vector as observed=...")
        vectors = {"observed": self.observed if observed is None else observed, "model": model}
        checked = []
        for name, values in vectors.items():
            checked.append(own := np.asarray(values, dtype=np.float64))
            if own.shape[-1:] != (self._size,) or not np.isfinite(own).all():
                raise LincovError(
                    f"{name} has shape {own.shape}. It must be finite, with {self._bins}."
                )
        return checked[0] - checked[1]

    def named(self, estimate: str | None) -> Covariance:
        """lincov's own record of an estimate. For its matrix, use ``covariance``."""
        name = estimate or self.estimate
        if name not in self.covariances:
            why = f", since {self.facts[f'no_{name}']}" if f"no_{name}" in self.facts else ""
            raise LincovError(
                f"There is no estimate {name}{why}. There are {', '.join(self.estimates)}."
            )
        if name == "jackknife" and UNRESTRICTED in self.covariances:
            warn_of([NOT_THE_COVARIANCE])
        return self.covariances[name]

    def usable(self) -> "Result":
        """This result, or if its own estimate has failed, a copy whose own is the first it has."""
        return (
            self if self.estimate in self.covariances else replace(self, estimate=self.estimates[0])
        )

    def elements(self) -> dict[str, Any]:
        """What each element is, as the columns `component`, `s_low`, `s_high` and `s`.

        `s` is the centre of the bin. Where there are mean separations, they follow as `s_mean`.
        """
        low = np.concatenate([component.edges[:-1] for component in self.components])
        high = np.concatenate([component.edges[1:] for component in self.components])
        labels = np.repeat(self.labels, [len(c.edges) - 1 for c in self.components])
        columns = {"component": labels, "s_low": low, "s_high": high, "s": (high + low) / 2}
        means = self.mean_separations
        return columns if means is None else columns | {"s_mean": means}

    def sigma(self, estimate: str | None = None) -> Floats:
        """The error of each element. It is NaN where a noisy estimate has a negative variance."""
        variances = np.diag(self.named(estimate).matrix)
        return np.sqrt(np.where(variances >= 0, variances, np.nan))

    def to_frame(self, estimate: str | None = None) -> "pd.DataFrame":
        """A pandas table with a row for each element: its bin, mean, observed value and error."""
        import pandas as pd

        values = {"mean": self.mean, "observed": self.observed}
        if estimate or self.estimate in self.covariances:
            values["sigma"] = self.sigma(estimate)
        return pd.DataFrame(self.elements() | {k: v for k, v in values.items() if v is not None})

    def select(
        self, *, s_range: Sequence[float | None] | None = None, ells: Sequence[int] | None = None
    ) -> "Result":
        """Keep the bins that lie wholly within ``s_range``, of the multipoles ``ells``."""
        low, high = _checked_range(s_range)
        wanted = self.ells if ells is None else self._checked_ells(ells)
        components, elements, start = [], [], 0
        for component in self.components:
            edges = component.edges
            inside = np.flatnonzero((edges >= low * (1 - 1e-9)) & (edges <= high * (1 + 1e-9)))
            if len(inside) > 1 and (component.ell is None or component.ell in wanted):
                components.append(replace(component, edges=edges[inside]))
                elements.append(start + inside[:-1])
            start += len(edges) - 1
        if not components:
            raise LincovError(f"No bin lies wholly between {low:g} and {high:g}: {self._bins}.")
        kept = np.concatenate(elements)
        if len(kept) == start:
            return self
        means = self.mean_separations
        return replace(
            self,
            mean_separations=None if means is None else means[kept],
            components=tuple(components),
            covariances={name: own.of_elements(kept) for name, own in self.covariances.items()},
            samples=self.samples[:, kept],
            mean=None if self.mean is None else self.mean[kept],
            observed=None if self.observed is None else self.observed[kept],
            details={},
        )

    def _checked_ells(self, ells: Sequence[int]) -> list[int]:
        wanted = np.atleast_1d(ells).tolist()
        if not wanted or [ell for ell in self.ells if ell in wanted] != wanted:
            have = f"from {self.ells}, in that order" if self.ells else f"none for {self.statistic}"
            raise LincovError(f"ells is {ells!r}. Choose {have}.")
        return wanted

    @property
    def _size(self) -> int:
        return sum(len(component.edges) - 1 for component in self.components)

    @property
    def _bins(self) -> str:
        elements = self.elements()
        return (
            f"{len(elements['s'])} elements of {', '.join(self.labels)} at {self.separation} = "
            f"{elements['s_low'].min():g} to {elements['s_high'].max():g} {self.unit}"
        )

    def __repr__(self) -> str:
        sources = [f"{len(self.mocks):,} mocks"] if len(self.mocks) else []
        if self.observed is not None:
            sources.append("the survey")
        others = [name for name in self.estimates if name != self.estimate]
        names = ", ".join([*self.place.names, self.statistic])
        return (
            f"Result: {names}, rebin {self.rebin}, of {' and '.join(sources)}\n"
            f"  {self._bins}\n"
            f"  covariance: {self.estimate}"
            + (f"; also {', '.join(others)}" if others else "")
            + (f"\n  {self.pairs}" if self.pairs else "")
        )

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(repr(self))}</pre>{self.to_frame().to_html(max_rows=12)}"


def _checked_range(s_range: Sequence[float | None] | None) -> tuple[float, float]:
    try:
        low, high = (None, None) if s_range is None else s_range
        return 0.0 if low is None else float(low), math.inf if high is None else float(high)
    except (TypeError, ValueError):
        raise LincovError(f"s_range is {s_range!r}; it must be a pair (low, high).") from None
