"""One data vector with its covariances."""

import html
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import groupby
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lincov.catalogs.quantities import plain_numbers
from lincov.copies import HandsOutCopies
from lincov.covariance.sample import Matrix
from lincov.errors import LincovError, warn_of, warnings_in
from lincov.estimators.landy_szalay import Floats
from lincov.results.components import UNITS, Component, Ranges, by_element
from lincov.results.covariances import Covariance
from lincov.results.jackknives import NOT_THE_COVARIANCE, UNRESTRICTED
from lincov.results.measurements import MockRows
from lincov.results.same_field import allowing_for_same_field
from lincov.results.selection import chosen_components
from lincov.settings.places import JOINT, BinAndRegion

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from lincov.analyses.on_results import ResultChecks


@plain_numbers
@dataclass(frozen=True, eq=False, repr=False)
class Result(HandsOutCopies):
    """One data vector of n elements, with its covariances. ``Results.select`` and ``join`` give it.

    The vector is ordered by block, then by component, and then by separation. A component is one
    multipole, one wedge or wp, for one pair of tracers; or one parameter.

    Methods that take an ``estimate`` use the campaign's own,
    unless they are given the name of another. Every array that it gives is a copy, which is yours
    to change.

    observed: (n,), the vector of the observed catalogue, or None if the campaign has none.
    mean: (n,), the mean of the mocks, or None if there are none.
    samples: (mocks, n), each mock measured with its largest random catalogue.
    mocks: the numbers of the mocks in ``samples``.
    estimate: the name of the campaign's own covariance, which is one of ``estimates``.
    statistic, rebin, redshift_bin, region: which of the campaign's results this is.
    separation: what the bins are of, which is "s", "rp", "theta" or "k". Of joined blocks, the
        first one's.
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
    measurements: MockRows | None = None  # from which a joint covariance can be estimated

    @property
    def place(self) -> BinAndRegion:
        """The redshift bin and the region, as one key."""
        return BinAndRegion(self.redshift_bin, self.region)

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
    def blocks(self) -> tuple[str, ...]:
        """The names of its blocks. A campaign's are its redshift bins, or else its statistics."""
        return tuple(dict.fromkeys(map(self.block_of, self.components)))

    def block_of(self, component: Component) -> str:
        """lincov's own helper. For each element's block, use ``to_frame``."""
        if self.statistic == JOINT and not component.block:  # a campaign's: xi, wp, zeta
            return component.statistic
        return component.block or self.redshift_bin or self.statistic

    def separation_of(self, component: Component) -> str:
        """Likewise, for what an element's bin is of."""
        return self.separation if component.separation is None else component.separation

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
        """The unit of the separation: "Mpc/h", "degrees" or "h/Mpc"."""
        return UNITS.get(self.separation, "")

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
            name = estimate or self.estimate
            other = ' Or take estimate="fitted".' if "fitted" in {*self.estimates} - {name} else ""
            raise LincovError(f"{name} has no precision matrix. {precision}{other}")
        return precision

    def chi2(
        self, model: ArrayLike, *, observed: ArrayLike | None = None, estimate: str | None = None
    ) -> Any:
        """The chi-squared of the observed vector from ``model``, with ``precision()``.

        model: (n,), or (models, n) to get a value for each.
        observed: a vector to use in place of the survey's own, such as a mock that is not among
            ``mocks``.
        """
        residual = self._residual(model, observed, estimate)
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
        residual = self._residual(model, observed, estimate)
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
        if np.ndim(parameters) or parameters not in range(self._size + 1):
            raise LincovError(
                f"parameters is {parameters!r}; it must be the number of fitted parameters, from 0 "
                f"to the {self._size} elements."
            )
        return int(parameters)

    def _residual(
        self, model: ArrayLike, observed: ArrayLike | None, estimate: str | None
    ) -> Floats:
        if observed is None and self.observed is None:
            reason = self.facts.get("no_observed", "This campaign has no `data`.")
            raise LincovError(f"{reason} Give the vector as observed=...")
        covariance = self.covariances.get(estimate or self.estimate)
        if observed is None and covariance and "unlike_observed" in covariance.facts:
            warn_of([covariance.facts["unlike_observed"]])
        data = self.checked_vector("observed", self.observed if observed is None else observed)
        return data - self.checked_vector("model", model)

    def checked_vector(self, name: str, values: Any) -> Floats:
        """lincov's own helper, for an argument that holds one or more of its vectors."""
        array = np.asarray(values, dtype=np.float64)
        if array.shape[-1:] != (self._size,) or not np.isfinite(array).all():
            raise LincovError(
                f"{name} has shape {array.shape}. It must be finite, with {self.contents}."
            )
        return array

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
        return self.in_this_vector(name)

    def in_this_vector(self, name: str) -> Covariance:
        """lincov's own helper. Whether a matrix may be inverted depends on the blocks in it."""
        if name not in self._as_used:
            self._as_used[name] = allowing_for_same_field(self, self.covariances[name])
        return self._as_used[name]

    @cached_property
    def _as_used(self) -> dict[str, Covariance]:
        return {}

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
        labels = by_element(self.components, lambda c: c.label)
        columns = {"component": labels, "s_low": low, "s_high": high, "s": (high + low) / 2}
        means = self.mean_separations
        return columns if means is None else columns | {"s_mean": means}

    def sigma(self, estimate: str | None = None) -> Floats:
        """The error of each element. It is NaN where a noisy estimate has a negative variance."""
        variances = np.diag(self.named(estimate).matrix)
        return np.sqrt(np.where(variances >= 0, variances, np.nan))

    def to_frame(self, estimate: str | None = None) -> "pd.DataFrame":
        """A pandas table with a row for each element: its bin, mean, observed value and error.

        Where the components name their blocks, `block` and `separation` come first. Bins of k are
        in the same columns as those of s, and a parameter has NaN there.
        """
        import pandas as pd

        values = {"mean": self.mean, "observed": self.observed}
        if estimate or self.estimate in self.covariances:
            values["sigma"] = self.sigma(estimate)
        columns = self.elements() | {k: v for k, v in values.items() if v is not None}
        if self.components[0].block:
            blocks = by_element(self.components, lambda c: c.block)
            separations = by_element(self.components, self.separation_of)
            columns = {"block": blocks, "separation": separations} | columns
        return pd.DataFrame(columns)

    def select(
        self,
        *,
        s_range: Ranges | None = None,
        ells: Sequence[int] | None = None,
        k_range: Ranges | None = None,
        blocks: Sequence[str] | None = None,
        tracers: Sequence[int] | Sequence[Sequence[int]] | None = None,
    ) -> "Result":
        """Keep some of the elements, in the order that they have.

        s_range: (low, high), to keep the bins of s, rp or theta that lie wholly within it. Either
            may be None. A dict has a range for each block's name, statistic (such as "xi" or
            "wp") or multipole, and the first of these that fits counts. What it does not name is
            kept whole.
        k_range: the same for bins of k.
        ells: the multipoles to keep, in increasing order.
        blocks: the names of the blocks to keep, or of the statistics to keep in every block.
        tracers: the pair of tracers to keep, such as (1, 2), or a list of pairs.
        """
        components, kept = chosen_components(self, s_range, k_range, ells, blocks, tracers)
        if len(kept) == self._size:
            return self
        means = self.mean_separations
        part = self._mapped(lambda values: values[..., kept], components)
        return replace(part, mean_separations=None if means is None else means[kept])

    def transform(self, matrix: ArrayLike, labels: Sequence[str] | None = None) -> "Result":
        """The Result for ``matrix @ vector``. Its covariances keep the right correction for noise.

        matrix: (new elements, n). It must not have been estimated from these mocks.
        labels: the names of the new elements, which then form the block "transformed". Without
            them they are numbered, but those of a square matrix keep the old bins and names.
        """
        from lincov.results.derived import transformed

        return transformed(self, matrix, labels)

    def compress(
        self,
        block: str | None = None,
        derivatives: Mapping[str, ArrayLike] | None = None,
        keep: Sequence[str] | None = None,
    ) -> "Result":
        """The Result in which a block is replaced by the parameters of a template, to first order.

        They keep their covariance with every other block. The default template is the mocks' mean,
        dilated, with broad-band terms. Its parameters are 1 at that mean: `alpha_par`,
        `alpha_perp` and `amplitude`; or `alpha` for both, if the mocks cannot tell them apart.

        block: its name. It is needed where there are several.
        derivatives: your own template, as the derivative of the block's elements by each named
            parameter. These parameters are 0 at the mocks' mean.
        keep: the parameters to keep, by default all. The others are marginalised over.
        """
        from lincov.results.derived import compressed

        return compressed(self, block, derivatives, keep)

    def with_systematics(self, matrix: ArrayLike) -> "Result":
        """The Result with a further covariance added to each estimate, such as that of systematics.

        It is taken to be known exactly, so only the rest is corrected for noise.

        matrix: (n, n), symmetric and without a negative eigenvalue.
        """
        from lincov.results.derived import with_systematics

        return with_systematics(self, matrix)

    def scaled(self, factor: float | Mapping[str, float]) -> "Result":
        """The Result with every covariance times a factor, as DESI multiplies that of its mocks.

        factor: on the variances. A dict has one for some of the blocks, which keep their
            correlations. Join results first.
        """
        from lincov.results.derived import scaled

        return scaled(self, factor)

    def with_covariance(self, block: str, matrix: ArrayLike) -> "Result":
        """The Result in which one block has a given covariance, such as that of the data's BAO fit.

        The block's noise is stretched to it, and keeps its correlation with the other blocks.

        matrix: for the block's elements, symmetric and positive definite.
        """
        from lincov.results.derived import with_covariance

        return with_covariance(self, block, matrix)

    def recomputed(self, mean: ArrayLike | None = None, density: ArrayLike = 1) -> "Result":
        """The Result whose estimate, "calibrated", is the fitted one for another survey.

        The model's spectrum follows the smooth part of the change of xi. The volume stays the same.

        mean: (n,), that survey's expected vector, such as a theory at another cosmology. It must
            have no noise. By default it is the mocks' mean.
        density: its number of galaxies over the mocks', or a list with one for each tracer of each
            block. With weights, that number is (sum w)^2 / sum w^2.
        """
        from lincov.results.derived import recomputed

        return recomputed(self, mean, density)

    def _mapped(
        self,
        change: Callable[[Floats], Floats],
        components: Sequence[Component],
        shift: Floats | float = 0,
    ) -> "Result":
        """``change`` is linear, and acts on the last axis. ``shift`` is then added to a vector."""
        mean, observed, measurements = self.mean, self.observed, self.measurements
        return replace(
            self,
            components=tuple(components),
            covariances={name: c.mapped(change) for name, c in self.covariances.items()},
            samples=change(self.samples) + shift,
            mean=None if mean is None else change(mean) + shift,
            observed=None if observed is None else change(observed) + shift,
            details={},
            measurements=measurements and measurements.mapped(change, shift),
        )

    def check(self) -> "ResultChecks":
        """Run the checks that need only this Result, on its own estimate. Print what it gives.

        They ask whether the covariance can be inverted, the mocks are Gaussian, any mock is odd or
        a copy, and the observed vector is like the mocks. A sample covariance is compared between
        halves of the mocks, and a fitted one gives its own checks. A campaign's report has more.

        What it gives has a `verdict` with `status`, `summary` and `details`; the `checks`; and the
        `suspects` among the mocks.
        """
        from lincov.analyses.on_results import checks_of

        return checks_of(self)

    def plot(self, what: str = "signal") -> "Figure":
        """A matplotlib figure, with a panel for each of up to 12 components.

        what: "signal", for the mean and the observed vector with their errors; "variances", of
            every estimate; or "matrix", for the correlations of all elements.
        """
        from lincov.analyses.on_results import plot_of

        return plot_of(self, what)

    def save(self, path: str | PathLike[str]) -> None:
        """Write it to a file that ends in .h5. ``open_results(path).select()`` gives it back."""
        from lincov.results.file import write_result

        write_result(Path(path).expanduser(), self)

    def export(
        self,
        folder: str | PathLike[str],
        format: str = "plain",
        *,
        parameters: int | None = None,
        estimate: str | None = None,
        z_eff: float | None = None,
        cosmology: Mapping[str, float] | None = None,
        tracers: Sequence[str] = (),
        observables: Mapping[str, str] | None = None,
        shot_noise: float | None = None,
    ) -> list[Path]:
        """Write it for another code, as `lincov export` does. Gives the files.

        format: "plain", "lsstypes" or "euclid".
        parameters: how many are fitted. The matrix is then that of ``corrected_covariance``.
        z_eff, cosmology: for the files' headers, such as {"omega_m": 0.31, "h": 0.68}.
        tracers: their names for lsstypes, such as ["LRG"].
        observables: lsstypes' label for some of the blocks, such as {"post": "correlation2recon"}.
            By default it names the statistic, and the block too where two would be alike.
        shot_noise: that of its power spectrum, which both formats state.
        """
        from lincov.exchange.of_result import export_result

        folder = Path(folder).expanduser()
        notes, paths = export_result(
            self,
            folder,
            format,
            parameters,
            estimate,
            z_eff,
            cosmology,
            tracers,
            observables,
            shot_noise,
        )
        warn_of(warnings_in(notes))
        return paths

    @property
    def _size(self) -> int:
        return sum(component.size for component in self.components)

    @property
    def contents(self) -> str:
        """Its elements, in words."""
        phrases = []
        for separation, group in groupby(self.components, self.separation_of):
            run = list(group)
            low, high = min(c.edges[0] for c in run), max(c.edges[-1] for c in run)
            bins = (
                f" at {separation} = {low:g} to {high:g} {UNITS.get(separation, '')}"
                if separation
                else ""
            )
            phrases.append(", ".join(c.label for c in run) + bins)
        return f"{self._size} elements of {'; '.join(phrases)}"

    def __repr__(self) -> str:
        sources = [f"{len(self.mocks):,} mocks"] if len(self.mocks) else []
        if self.observed is not None:
            sources.append("the survey")
        others = [name for name in self.estimates if name != self.estimate]
        names = ", ".join([*self.place.names, self.statistic])
        return (
            f"Result: {names}, rebin {self.rebin}, of {' and '.join(sources)}\n"
            f"  {self.contents}\n"
            f"  covariance: {self.estimate}"
            + (f"; also {', '.join(others)}" if others else "")
            + (f"\n  {self.pairs}" if self.pairs else "")
        )

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(repr(self))}</pre>{self.to_frame().to_html(max_rows=12)}"
