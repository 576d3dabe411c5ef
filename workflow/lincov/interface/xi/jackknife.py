"""The jackknife of one measurement: its patches, its covariance and its files."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from lincov.counting.binning import AXES, AXIS_NAMES
from lincov.counting.pairs import PairCounter
from lincov.errors import LincovError
from lincov.estimators.delete_one import DeleteOne
from lincov.estimators.jackknife import FEWEST_PATCHES, patch_terms, require_galaxies
from lincov.estimators.landy_szalay import Floats
from lincov.estimators.statistics import Projection, Rebinning
from lincov.exchange.tables import write_text
from lincov.interface.xi.options import XiOptions
from lincov.measuring.by_patch import PatchCounter, pairs_by_patch
from lincov.measuring.rank_group import RankGroup
from lincov.measuring.xi_counts import Catalogs, XiCounts
from lincov.survey.catalog import Catalog
from lincov.survey.labels import MOST_PATCHES, labelled_patches, some
from lincov.survey.patches import GUIDING_RANDOMS, EqualPatches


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
    options: XiOptions, tracers: Sequence[Catalogs], counter: PairCounter, rank_group: RankGroup
) -> tuple[PatchCounter, list[str]]:
    """With lines on where the patches come from."""
    angular = counter.binning.mode == "theta"
    on_sky = (angular or counter.los not in AXES) and counter.box is None
    galaxies, randoms = _named(tracers, "data"), _named(tracers, "randoms", "shifted")
    if isinstance(options.jackknife, int):
        guide = some(randoms["randoms"], GUIDING_RANDOMS)
        if options.jackknife > len(guide):
            raise LincovError(f"--jackknife is {options.jackknife}, more than there are randoms.")
        cut = EqualPatches.of_randoms(guide, options.jackknife, on_sky, counter.box)
        line = f"Jackknife: {cut.count} patches of {'the sky' if on_sky else 'space'}, equal in "
        return PatchCounter(counter, rank_group, cut), [f"{line}the randoms' weight."]
    if galaxies["data"].patches is None:
        raise LincovError(
            "--jackknife: the data have no labels. A column is read from files alone, so give "
            "files, or the labels themselves, or a number of patches."
        )
    found = labelled_patches(galaxies, randoms, angular, counter.box, bool(options.shifted))
    line = f"Jackknife: {found.count} patches by their labels."
    if bare := [name for name, points in (galaxies | randoms).items() if points.patches is None]:
        line += f" Each point of {' and '.join(bare)} has that of the nearest labelled point."
    return PatchCounter(counter, rank_group, found), [line]


def _named(tracers: Sequence[Catalogs], *kinds: str) -> dict[str, Catalog]:
    return {
        kind + suffix: catalog
        for kind in kinds
        for suffix, tracer in zip(("", "2"), tracers, strict=False)
        if (catalog := getattr(tracer, kind)) is not None
    }


class Jackknife:
    """Of a measurement that a PatchCounter counted, in its own bins."""

    def __init__(self, counts: XiCounts, estimator: str) -> None:
        self._binning = counts.binning
        self._bins = Rebinning(0, 1, counts.binning.edges[0])
        by_patch = pairs_by_patch(counts.counts)
        require_galaxies(by_patch["D1D2"])
        terms = patch_terms(by_patch, [("1", "2")], mirrored=counts.binning.signed)
        self._delete_one = DeleteOne([terms], estimator)
        self._partition = self._delete_one.partition(self._bins)

    def covariance(self, statistic: Projection, borders: str = "match") -> Floats:
        return self._delete_one.covariance(self._delete_one.vectors(self._bins, statistic, borders))

    def errors(self, statistic: Projection) -> dict[str, Floats]:
        """For each component, by the name of its column in a table."""
        vectors, labels = self._delete_one.vectors(self._bins, statistic), statistic.labels
        errors = np.sqrt((len(vectors) - 1) * vectors.var(axis=0)).reshape(len(labels), -1)
        return {f"{label}_error": row for label, row in zip(labels, errors, strict=True)}

    def notes(self) -> list[str]:
        partition, bins = self._partition, self._bins
        lines = [f"Each jackknife error is itself uncertain by {partition.error_of_errors:.0%}."]
        lines += partition.warnings(bins.edges, AXIS_NAMES[self._binning.mode][0])
        if len(lost := self._delete_one.lost_bins(bins)):
            lines.append(
                f"Warning: {len(lost)} bins from {lost.min():g} to {lost.max():g} have all their "
                "pairs in one patch, so their errors are nan. Use wider bins."
            )
        return lines

    def write(self, folder: Path, statistic: Projection) -> list[Path]:
        """The covariance, and the vectors from which that of any derived quantity follows."""
        vectors, worth = (
            self._delete_one.vectors(self._bins, statistic),
            round(self._partition.effective),
        )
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
        write_text(paths[0], self._delete_one.covariance(vectors), header)
        write_text(paths[1], vectors, ["The data vector without each patch in turn", order])
        return paths
