"""A counter that keeps the pairs of each jackknife patch beside their sum."""

from collections.abc import Mapping
from dataclasses import dataclass

from lincov.counting.pairs import Indexed, PairCounter
from lincov.counting.pairwise.angular import AngularWeights
from lincov.counting.patches import PatchIndex, count_patches, index_patches
from lincov.estimators.jackknife import PatchPairs, require_room
from lincov.measuring.group_counter import GroupCounter
from lincov.measuring.rank_group import RankGroup
from lincov.store.measurement import Count
from lincov.survey.catalog import Catalog
from lincov.survey.patches import Patches


@dataclass(frozen=True, eq=False)
class PatchCount(Count):
    patches: PatchPairs

    def __add__(self, other: Count) -> "PatchCount":
        assert isinstance(other, PatchCount)
        one, two = self.patches, other.patches
        both = PatchPairs(one.pairs + two.pairs, one.norms + two.norms)
        return PatchCount(**vars(super().__add__(other)), patches=both)


@dataclass(frozen=True, eq=False, kw_only=True)
class _ByPatch(Indexed):
    by_patch: PatchIndex
    catalog: Catalog


class PatchCounter(GroupCounter):
    """Its counts are of the class PatchCount."""

    def __init__(self, counter: PairCounter, rank_group: RankGroup, patches: Patches) -> None:
        require_room(patches.count, counter.binning.shape)
        super().__init__(counter, rank_group)
        self.patches = patches

    def index(self, catalog: Catalog) -> Indexed:
        labels = self.patches.of_catalog(catalog)
        by_patch = index_patches(self.counter, catalog, labels, self.patches.count)
        return _ByPatch(**vars(by_patch.indexed), by_patch=by_patch, catalog=catalog)

    def count(
        self,
        one: Indexed,
        two: Indexed,
        angular: AngularWeights | None = None,
        separations: bool = False,
    ) -> Count:
        assert isinstance(one, _ByPatch)
        assert isinstance(two, _ByPatch)
        sums = None
        if separations:  # they are those of the whole survey
            first = super().index(one.catalog)
            second = first if two is one else super().index(two.catalog)
            sums = super().count(first, second, angular, separations).by_separation
        start, share = self.clock(), (self.rank_group.rank, self.rank_group.size)
        partner = None if two is one else two.by_patch
        pairs, norms = count_patches(self.counter, one.by_patch, partner, share, angular)
        pairs = self.rank_group.add(pairs)
        self.seconds += self.clock() - start
        inside, across = pairs.sum(axis=1)
        # A pair across a border is there for both of its patches.
        whole = inside + (across // 2 if pairs.dtype.kind == "i" else across / 2)
        patches = PatchPairs(pairs.reshape(*pairs.shape[:3], -1), norms)
        norm = float(norms[0].sum() + norms[1].sum() / 2)
        return PatchCount(whole, norm, patches, by_separation=sums)


def pairs_by_patch(counts: Mapping[str, Count]) -> dict[str, PatchPairs]:
    """Empty unless a PatchCounter counted them."""
    return {name: count.patches for name, count in counts.items() if isinstance(count, PatchCount)}
