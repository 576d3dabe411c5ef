"""What is exported, whatever the format."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lincov import __version__
from lincov.covariance.sample import Matrix
from lincov.errors import LincovError, warnings_in
from lincov.estimators.landy_szalay import Floats
from lincov.results.components import Component, with_elements
from lincov.results.result import Result

# By redshift bin or block ("" but in a joint vector) and pair of tracers, such as "12".
ByBlock = Mapping[tuple[str, str], float]


@dataclass(frozen=True, eq=False)
class Background:
    """What other codes' files say of a measurement, beyond its Result."""

    cosmology: Mapping[str, float] = field(default_factory=dict)  # only what the user has stated
    redshift: float | None = None
    pi_max: float | None = None  # of wp, if its integral begins at 0
    norms: ByBlock = field(default_factory=dict)  # of DD, or of a power spectrum
    shot_noise: ByBlock = field(default_factory=dict)
    knows_m: bool = True  # another code's measurements do not say how many randoms they had
    tracers: Sequence[str] = ()  # their names, such as LRG
    observable: str | None = None  # lsstypes' label for the first statistic, if not the usual one
    observables: Mapping[str, str] = field(default_factory=dict)  # the same, by block
    of_redshift_bins: bool = True  # whether the blocks that the labels name are such bins


@dataclass(frozen=True, eq=False)
class Export:
    """One estimate of a result, as an analysis hands it over."""

    result: Result
    estimate: str
    folder_name: str  # by default
    facts: Mapping[str, Any]  # for the files' headers
    source: str  # what it comes from, in words
    m_of_mocks: ArrayLike = ()  # the randoms per galaxy that each was measured with
    notes: Sequence[str] = ()
    random_pairs: Floats | None = None  # normalised RR at each element's separation, over all mu
    parameters: int | None = None  # the matrix is corrected for its noise in a fit of so many
    background: Background = field(default_factory=Background)

    def select(
        self,
        s_range: Sequence[float] | None,
        ells: Sequence[int] | None,
        k_range: Sequence[float] | None = None,
    ) -> "Export":
        """As Result.select."""
        part, pairs = (
            self.result.select(s_range=s_range, k_range=k_range, ells=ells),
            self.random_pairs,
        )
        if pairs is not None:
            kept = set(_names(part))
            pairs = pairs[[name in kept for name in _names(self.result)]]
        return replace(self, result=part, random_pairs=pairs)

    @cached_property
    def matrix(self) -> Matrix:
        """Raises if it is to be corrected, and is too noisy for that."""
        if self.parameters is None:
            return self.result.covariance(self.estimate)
        return self.result.corrected_covariance(self.parameters, self.estimate)

    @property
    def hartlap_mocks(self) -> int | None:
        """The number of mocks for which Hartlap's factor removes the mean bias of the inverse.

        None if the matrix is corrected already, or is too noisy for any such number.
        """
        covariance = self.result.named(self.estimate)
        if self.parameters is not None:
            return None
        if covariance.mocks or isinstance(covariance.precision, str):
            return covariance.mocks
        try:
            return round(covariance.noise.mean_mocks)
        except LincovError:
            return None

    @property
    def vectors(self) -> dict[str, Floats]:
        """The mocks' mean and the observed vector, as far as there are any."""
        both = {"mean": self.result.mean, "observed": self.result.observed}
        return {name: values for name, values in both.items() if values is not None}

    @property
    def separations(self) -> Floats:
        """Of each element, for a format with one coordinate: the mean if known, else the centre."""
        elements = self.result.elements()
        return np.asarray(elements.get("s_mean", elements["s"]))

    @property
    def ordering(self) -> str:
        return f"by component ({', '.join(self.result.labels)}), then by separation"

    @property
    def noise(self) -> str:
        """What a fit has to do about the matrix's own noise."""
        if self.parameters is not None:
            return (
                f"The matrix is corrected for its own noise, for a fit of {self.parameters} "
                "parameters to exactly these bins. Invert it as it is: no further factor is due."
            )
        if isinstance(reason := self.result.named(self.estimate).precision, str):
            return f"Warning: do not invert this matrix. {reason}"
        return (
            "The matrix is not corrected for its own noise, so its plain inverse gives errors that "
            "are too small. `lincov export --parameters P` corrects it."
        )

    @property
    def header(self) -> dict[str, Any]:
        """Keys have at most 8 characters, as FITS wants them."""
        facts = {"lincov": __version__, "estimate": self.estimate, **self.facts}
        if self.background.redshift is not None:
            facts["z_eff"] = round(self.background.redshift, 5)
        facts |= {"unit": self.result.unit, "ordering": self.ordering}
        if self.result.pairs:
            facts["pairs"] = self.result.pairs
        if self.parameters is not None:
            facts |= {"n_params": self.parameters, "noise": self.noise}
        return facts

    @property
    def full_header(self) -> dict[str, Any]:
        """For a file that goes to a fitting code by itself, and so must carry the warnings."""
        facts = self.header | {"noise": self.noise}
        if not self.background.knows_m:
            facts.pop("m", None)
        if self.result.mean_separations is not None:
            facts["coords"] = "the mean separation of the random pairs in each bin"
        if warnings := warnings_in(self.notes):
            facts["warnings"] = " ".join(warnings)
        return facts


def blocks_of(result: Result) -> dict[tuple[str, str], list[tuple[Component, slice]]]:
    """The components and their places, in the vector's order, by block and tracers.

    A label such as z1:xi2_12 names both. Without them, the block is "" and the tracers are "11".
    """
    blocks: dict[tuple[str, str], list[tuple[Component, slice]]] = {}
    for component, elements in with_elements(result.components):
        tracers = "".join(map(str, component.tracers))
        blocks.setdefault((component.block, tracers), []).append((component, elements))
    return blocks


def by_element(pairs: ArrayLike, result: Result) -> Floats:
    """From (pairs of tracers, separations, mu or pi), for Export.random_pairs."""
    sums = np.asarray(pairs, dtype=np.float64).sum(axis=-1)
    return np.repeat(sums, [len(runs) for runs in blocks_of(result).values()], axis=0).ravel()


def _names(result: Result) -> list[tuple[str, float]]:
    return [
        (component.label, low)
        for component in result.components
        for low in component.edges[:-1].tolist()
    ]
