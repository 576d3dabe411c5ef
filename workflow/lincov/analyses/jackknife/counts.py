"""Count a survey by patch for the jackknife, and read those counts back."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from lincov.analyses.jackknife.some_randoms import shifted_available, some_randoms
from lincov.errors import LincovError
from lincov.estimators.jackknife import (
    PatchPairs,
    PatchTerms,
    patch_terms,
    require_galaxies,
    require_room,
)
from lincov.measuring.kind import CountKind, PilotCosts
from lincov.measuring.mock import Mock, named_randoms
from lincov.settings.sections import given
from lincov.sources.drawing_randoms import share_available
from lincov.sources.seeds import Role
from lincov.sources.subsurvey import Subsurvey
from lincov.store.count_file import load_measurement
from lincov.store.fingerprints import digest
from lincov.store.measurement import Count, Measurement, add_counts, count_names
from lincov.survey.catalog import Catalog
from lincov.survey.patches import GUIDING_RANDOMS, Boxes, EqualPatches, Patches, Pixels


@dataclass(frozen=True)
class JackknifeSettings:
    patches: int | None = None
    nside: int | None = None
    boxes: int | Sequence[int] | None = None
    column: str | None = None

    def check(self, subsurvey: Subsurvey) -> None:
        if len(given(self)) > 1:
            raise LincovError("jackknife: give one of patches, nside, boxes and column.")
        if self.nside and subsurvey.geometry.periodic:
            raise LincovError("jackknife.nside: a periodic box has no sky. Use boxes or patches.")
        if self.nside and self.nside & (self.nside - 1):
            raise LincovError(f"jackknife.nside: {self.nside} is not a power of 2.")
        if self.boxes and subsurvey.binning.mode == "theta":
            raise LincovError("jackknife.boxes: bins of theta use no distances. Use patches.")
        if self.column and subsurvey.settings.catalog.source != "files":
            raise LincovError("jackknife.column: generated data have no columns. Use patches.")
        boxes = int(np.prod(np.broadcast_to(self.boxes or 1, 3)))
        require_room(
            self.patches or (boxes if subsurvey.is_rectangular else 1), subsurvey.binning.shape
        )
        sizes = subsurvey.randoms
        if sizes.full_count or not 1 <= sizes.m / min(sizes.ma, 1) <= 1e5:
            raise LincovError(
                "randoms: the data's jackknife needs an m from 1 to 100,000. Without mocks there "
                "is no full_count."
            )


class CountsByPatch(CountKind):
    """The survey against its randoms, by jackknife patch. The store calls a patch a region."""

    name = "regions"
    adds_over_bins = True
    suffix_keys = "jackknife or randoms.m"

    def __init__(self, subsurvey: Subsurvey, section: JackknifeSettings) -> None:
        super().__init__(subsurvey)
        self.section = section

    @property
    def suffix(self) -> str:
        return f"regions-{digest([self.subsurvey.randoms.m, given(self.section)])}"

    @property
    def cost(self) -> float:
        return self.subsurvey.randoms.cost(self.subsurvey.randoms.m) + 1

    def forecast(self, costs: PilotCosts) -> tuple[float, float]:
        return super().forecast(costs)[0], 100 * costs.full_bytes

    @property
    def path(self) -> Path:
        return self.subsurvey.store.path(0, self.subsurvey.files.tag(0), self.suffix)

    def stored(self) -> Measurement:
        if not self.path.exists():
            raise LincovError(
                f"{self.subsurvey.settings.output} has no counts for these settings. `lincov run` "
                "counts them."
            )
        return load_measurement(self.path)

    @property
    def parts(self) -> int:
        """The sub-catalogues of randoms that it asks for."""
        return self.subsurvey.randoms.full_parts

    def patches(self) -> Patches:
        subsurvey, section = self.subsurvey, self.section
        if section.column:
            from lincov.analyses.jackknife.from_column import patches_from_column

            return patches_from_column(subsurvey, section.column)
        box = None if subsurvey.box is None else np.array(subsurvey.box)
        drawn = [
            some_randoms(subsurvey, t, GUIDING_RANDOMS, Role.REGIONS)
            for t in range(len(subsurvey.tracers))
        ]
        if section.nside:
            return Pixels.over(drawn, section.nside)
        if section.boxes is None:
            on_sky = subsurvey.binning.mode == "theta" or not subsurvey.is_rectangular
            return EqualPatches.of_randoms(drawn[0], section.patches or 100, on_sky, box)
        divisions = np.broadcast_to(section.boxes, 3).tolist()
        positions = np.concatenate([randoms.positions for randoms in drawn])
        low, sides = positions.min(axis=0), np.ptp(positions, axis=0)
        if subsurvey.is_rectangular:
            low = -np.array(subsurvey.geometry.observer or (0.0,) * 3)
            sides = np.array(subsurvey.geometry.size)
        return Boxes(low, sides, tuple(divisions), box is not None)

    def count(self, mock: Mock) -> dict[str, Count]:
        shot = np.array([tracer.squares / tracer.total**2 for tracer in mock.data])
        patches = mock.counter.rank_group.everyone(self.patches)
        return _count_by_patch(mock, patches, self.parts) | {"shot": Count(shot, 1)}


def _count_by_patch(mock: Mock, patches: Patches, wanted: int) -> dict[str, Count]:
    """All counts of xi. Files with fewer sub-catalogues than ``wanted`` give those they hold."""
    from lincov.measuring.by_patch import PatchCounter, pairs_by_patch

    subsurvey, totals = mock.subsurvey, dict[str, Count]()
    counter = PatchCounter(mock.counter.counter, mock.counter.rank_group, patches)
    preview = patches.of(mock.dd.preview.astype(np.float64))
    data = {f"D{k}": counter.index(catalog) for k, catalog in enumerate(mock.catalogs, 1)}

    def add(names: list[str], randoms: dict[str, Catalog]) -> None:
        tables = mock.angular_weights(names, randoms)[0]
        add_counts(totals, counter.count_names(names, data, randoms, tables))

    add([f"D{a}D{b}" for a, b in subsurvey.tracer_pairs], {})
    require_galaxies(pairs_by_patch(totals)["D1D1"])
    parts = int(min(wanted, _available_parts(mock) + 1e-9))
    for drawn in mock.draws([(Role.RANDOMS_FULL, part) for part in range(parts)]):
        randoms = named_randoms(drawn)
        add(
            count_names(subsurvey.tracer_pairs, "S1" in randoms, subsurvey.follows_first_point),
            randoms,
        )
    arrays = {}
    for name, count in pairs_by_patch(totals).items():
        arrays[name] = count.pairs.reshape(2, patches.count, *counter.counter.binning.shape)
        arrays[f"{name}_norms"] = count.norms
    arrays |= {"preview": preview, "m": np.array([parts * subsurvey.randoms.part_size])}
    return {f"regions/{name}": Count(values, 1) for name, values in arrays.items()}


def _available_parts(mock: Mock) -> float:
    subsurvey, sizes = mock.subsurvey, mock.part_sizes
    available, key = min(
        (share_available(subsurvey.random_sources, mock.number, sizes), "path"),
        (shifted_available(subsurvey, sizes, mock.number), "shifted"),
    )
    if available < 1:
        raise LincovError(
            f"randoms.{key}: there are randoms for {available:.2g} of one sub-catalogue of "
            f"{sum(sizes):,}, fewer than one. Use more, or make the sub-catalogues smaller with a "
            "randoms.ma below 1."
        )
    return available


def stored_terms(
    subsurvey: Subsurvey, measurement: Measurement, keep_empty: bool = False
) -> list[PatchTerms]:
    """The counts of each patch, for each pair of tracers. ``keep_empty`` is patch_terms's."""
    found = {}
    for key, norms in measurement.counts.items():
        if key.endswith("_norms"):
            name = key.removeprefix("regions/").removesuffix("_norms")
            pairs = measurement.counts[f"regions/{name}"].pairs
            found[name] = PatchPairs(pairs.reshape(*pairs.shape[:3], -1), norms.pairs)
    return patch_terms(found, subsurvey.tracer_pairs, keep_empty)
