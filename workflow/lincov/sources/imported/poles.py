"""Another code's multipoles of xi or P(k), in the campaign's bins."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from lincov.errors import LincovError
from lincov.estimators.landy_szalay import Floats
from lincov.store.combined import DD_NORMS
from lincov.store.measurement import Count
from lincov.store.poles import POLE, SHOT_NOISE, WEIGHTS

_ROUNDING = 0.02  # of an edge, over the width of the file's bin


@dataclass(frozen=True, eq=False)
class SavedPoles:
    """What a file does not state is None."""

    axis: str  # s or k
    edges: Floats
    values: Mapping[int, Floats]  # by l
    weights: Floats | None = None  # each bin's modes, or its random pairs
    norm: float | None = None  # its weight among the regions
    shot_noise: float | None = None
    has_shot_noise: bool | None = None  # in its monopole
    was_misread: bool = False  # an earlier release took other numbers from its file

    def in_bins(self, wanted: Floats) -> "SavedPoles":
        """Its bins are joined by their weights. One without any weight is NaN."""
        widths = np.diff(self.edges)
        ends = np.abs(np.subtract.outer(wanted, self.edges)).argmin(axis=1)
        gaps = np.abs(self.edges[ends] - wanted) / widths[np.minimum(ends, len(widths) - 1)]
        if (gaps > _ROUNDING).any() or (np.diff(ends) < 1).any():
            raise LincovError(
                f"its {len(widths)} bins from {self.edges[0]:g} to {self.edges[-1]:g} do not add "
                f"up to the campaign's {len(wanted) - 1} from {wanted[0]:g} to {wanted[-1]:g}. "
                f"Every edge of binning.{self.axis} must be one of the file's."
            )
        if self.weights is None and (np.diff(ends) > 1).any():
            raise LincovError(
                "its bins are narrower than the campaign's, and it has no numbers of modes by "
                f"which to join them. Add a column nmodes, or set binning.{self.axis} to its bins."
            )
        weights = np.ones(len(widths)) if self.weights is None else self.weights
        if not (weights[ends[0] : ends[-1]] >= 0).all():
            raise LincovError("some of its numbers of modes or pairs are negative or missing.")

        def added(values: Floats) -> Floats:
            return np.add.reduceat(np.where(weights > 0, values, 0)[: ends[-1]], ends[:-1])

        sums = added(weights)
        with np.errstate(invalid="ignore"):
            values = {ell: added(weights * pole) / sums for ell, pole in self.values.items()}
        kept = None if self.weights is None else sums
        return replace(self, edges=wanted, values=values, weights=kept)

    def counts(self, is_region: bool) -> dict[str, Count]:
        """For the store, with the names of the first tracer."""
        if is_region and not (self.norm and self.norm > 0):
            raise LincovError(
                "regions are weighted by their norms, and it states none. Give each region its "
                "own, as in `regions: {NGC: {mocks: {norm: 8.07}}, ...}`."
            )
        found = {POLE.format(ell=ell, a=1, b=1): pole for ell, pole in self.values.items()}
        further = {DD_NORMS: self.norm or 1.0, WEIGHTS: self.weights, SHOT_NOISE: self.shot_noise}
        for name, value in further.items():
            if value is not None:
                found[name.format(a=1, b=1)] = value * np.ones(len(self.edges) - 1)
        return {name: Count(values, 1.0) for name, values in found.items()}
