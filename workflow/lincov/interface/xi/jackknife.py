"""The jackknife of one measurement: its patches, its covariance and its files."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np

from lincov.counting.binning import AXES, AXIS_NAMES
from lincov.counting.pairs import PairCounter
from lincov.errors import LincovError
from lincov.estimators.delete_one import FEWEST_PATCHES, Partition
from lincov.estimators.jackknife import BORDERS, PatchPairs, delete_one_covariance
from lincov.estimators.landy_szalay import Floats
from lincov.estimators.statistics import Statistic
from lincov.exchange.tables import write_text
from lincov.interface.xi.options import XiOptions
from lincov.measuring.by_patch import PatchCount, PatchCounter
from lincov.measuring.single import Catalogs, XiCounts
from lincov.measuring.team import Team
from lincov.store.measurement import Count
from lincov.survey.catalog import Catalog
from lincov.survey.labels import MOST_PATCHES, labelled_patches, some
from lincov.survey.patches import EqualPatches

_SAMPLE = 500_000  # randoms, from which the patches are drawn up


def check_jackknife(options: XiOptions) -> None:
    wanted = options.jackknife
    if wanted is None and not options.labelled:
        return
    if isinstance(wanted, int) and not FEWEST_PATCHES <= wanted <= MOST_PATCHES:
        raise LincovError(
            f"--jackknife is {wanted}; it takes {FEWEST_PATCHES} to {MOST_PATCHES:,} patches, or "
            "the name of a column. A column without a name is col0, col1 and so on."
        )
    if options.method == "factorised":
        raise LincovError(
            "--jackknife needs the random pairs of each patch, which --method factorised does "
            "not give. Use --method split."
        )
    if options.box and not options.randoms:
        raise LincovError(
            "--jackknife needs the pairs of galaxies and randoms in each patch, and analytic RR "
            "has none. Keep --box, and give uniform points as --randoms."
        )


def patch_counter(
    options: XiOptions, tracers: Sequence[Catalogs], counter: PairCounter, team: Team
) -> tuple[PatchCounter, list[str]]:
    """With lines on where the patches come from."""
    on_sky = counter.binning.mode == "theta" or counter.los not in AXES
    on_sky &= counter.box is None
    galaxies, randoms = _named(tracers, "data"), _named(tracers, "randoms", "shifted")
    if isinstance(options.jackknife, int):
        guide = some(randoms["randoms"], _SAMPLE)
        if options.jackknife > len(guide):
            raise LincovError(f"--jackknife is {options.jackknife}, more than there are randoms.")
        cut = EqualPatches.of_randoms(guide, options.jackknife, on_sky, counter.box)
        line = f"Jackknife: {cut.count} patches of {'the sky' if on_sky else 'space'}, equal in "
        made = PatchCounter(counter, team, lambda own: cut.of(own.positions), cut.count)
        return made, [f"{line}the randoms' weight."]
    if galaxies["data"].patches is None:
        raise LincovError(
            "--jackknife: the data have no labels. A column is read from files alone, so give "
            "files, or the labels themselves, or a number of patches."
        )
    skies = [True] if counter.binning.mode == "theta" else [True, False]
    found = labelled_patches(galaxies, randoms, skies, counter.box, bool(options.shifted))
    line = f"Jackknife: {found.count} patches by their labels."
    if bare := [name for name, own in (galaxies | randoms).items() if own.patches is None]:
        line += f" Each point of {' and '.join(bare)} has that of the nearest labelled point."
    return PatchCounter(counter, team, found.of_catalog, found.count), [line]


def _named(tracers: Sequence[Catalogs], *kinds: str) -> dict[str, Catalog]:
    return {
        kind + suffix: own
        for kind in kinds
        for suffix, tracer in zip(("", "2"), tracers, strict=False)
        if (own := getattr(tracer, kind)) is not None
    }


@dataclass(frozen=True, eq=False)
class Jackknife:
    """A measurement's counts in each patch that has any points."""

    single: XiCounts
    estimator: str
    counts: Mapping[str, PatchPairs]

    @classmethod
    def of(cls, single: XiCounts, estimator: str) -> Self | None:
        """None unless it was counted by patches."""
        counts = {k: c.patches for k, c in single.counts.items() if isinstance(c, PatchCount)}
        if not counts:
            return None
        if np.count_nonzero(counts["D1D2"].patch_shares) < FEWEST_PATCHES:
            raise LincovError(
                f"--jackknife: fewer than {FEWEST_PATCHES} patches have galaxies. Check that the "
                "randoms cover the data's own sky, or use more patches."
            )
        kept = np.any([own.norms for own in counts.values()], axis=(0, 1))
        return cls(single, estimator, {k: own.of_patches(kept) for k, own in counts.items()})

    @property
    def partition(self) -> Partition:
        return Partition.of(self.counts["D1D2"], self.counts["R1R2"])

    def _each(self, borders: str) -> Floats:
        """xi without each patch in turn."""
        if borders not in BORDERS:
            raise LincovError(f"borders is {borders!r}; it must be one of {', '.join(BORDERS)}.")
        patches = self.partition.count
        left = {k: own.without_each(BORDERS[borders](patches)) for k, own in self.counts.items()}
        each = (
            replace(self.single, counts={name: Count(own[patch], 1) for name, own in left.items()})
            for patch in range(patches)
        )
        return np.array([own.xi(self.estimator) for own in each])

    def vectors(self, statistic: Statistic, borders: str = "match") -> Floats:
        """The data vector without each patch in turn, as (patches, elements)."""
        return np.array([statistic.vector(xi) for xi in self._each(borders)])

    def covariance(self, statistic: Statistic, borders: str = "match") -> Floats:
        return delete_one_covariance(self.vectors(statistic, borders))

    def errors(self, statistic: Statistic) -> dict[str, Floats]:
        """For each component, by the name of its column in a table."""
        vectors, labels = self.vectors(statistic), statistic.labels
        errors = np.sqrt((len(vectors) - 1) * vectors.var(axis=0)).reshape(len(labels), -1)
        return {f"{label}_error": own for label, own in zip(labels, errors, strict=True)}

    def notes(self) -> list[str]:
        partition, binning = self.partition, self.single.binning
        edges, name = binning.edges[0], AXIS_NAMES[binning.mode][0]
        lines = [f"Each jackknife error is itself uncertain by {partition.error_of_errors:.0%}."]
        lines += partition.warnings(edges, name)
        has_xi = np.isfinite(self.single.xi(self.estimator)).all(axis=1)
        if len(lost := np.flatnonzero(has_xi & np.isnan(self._each("match")).any(axis=(0, 2)))):
            lines.append(
                f"Warning: {len(lost)} bins from {edges[lost[0]]:g} to {edges[lost[-1] + 1]:g} "
                "have all their pairs in one patch, so their errors are nan. Use wider bins."
            )
        return lines

    def write(self, folder: Path, statistic: Statistic) -> list[Path]:
        """The covariance, and the vectors from which that of any derived quantity follows."""
        vectors, worth = self.vectors(statistic), round(self.partition.effective)
        patches, size = vectors.shape
        order = f"{size} elements, by component ({', '.join(statistic.labels)}), then as in xi.txt"
        inverse = f"Do not invert it whole: that needs more than {size + 2} equal patches."
        if worth > size + 2:
            inverse = (
                f"Multiply its inverse by {(worth - size - 2) / (worth - 1):.4f} for its noise "
                "(Hartlap et al. 2007)."
            )
        paths = [folder / "jackknife_covariance.txt", folder / "jackknife_xi.txt"]
        header = [f"The covariance from {patches} patches, which are worth {worth} equal ones"]
        header += [order, inverse, *self.notes()]
        write_text(paths[0], delete_one_covariance(vectors), header)
        write_text(paths[1], vectors, ["The data vector without each patch in turn", order])
        return paths
