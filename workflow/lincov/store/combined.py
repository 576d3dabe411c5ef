"""The counts of several regions as one, by the rule that surveys use."""

import re
from collections.abc import Sequence
from dataclasses import astuple

import numpy as np

from lincov.store.counts import Stock
from lincov.store.measurement import Cost, Count, Measurement


def combined(regions: Sequence[Measurement]) -> Measurement:
    """Each normalised count is averaged over the regions, weighted by the norm of their DD.

    That equals pycorr's sum of normalised correlation functions.
    """
    counts = {}
    for name in regions[0].counts:
        if found := re.fullmatch(r"(?:\w+/)?[DRS](\d)[DRS](\d)", name):
            norms = [region.counts[f"D{found[1]}D{found[2]}"].norm for region in regions]
            own = [region.counts[name] for region in regions]
            pairs = [
                c.pairs.astype(np.float64) * (n / c.norm) for c, n in zip(own, norms, strict=True)
            ]
            counts[name] = Count(np.sum(pairs, axis=0), sum(norms))
    return Measurement(
        counts,
        points=tuple(np.sum([region.points for region in regions], axis=0).tolist()),
        cost=Cost(*np.sum([astuple(region.cost) for region in regions], axis=0).tolist()),
        notes=tuple(dict.fromkeys(note for region in regions for note in region.notes)),
        dropped=sum(region.dropped for region in regions),
        preview=np.concatenate([region.preview for region in regions]),
    )


class CombinedStock(Stock):
    """Of the mocks that all these regions have."""

    def __init__(self, regions: Sequence[Stock]) -> None:
        super().__init__()
        self._regions = regions
        for kind, paths in list(regions[0].files.items()):
            in_all = [mock for mock in paths if all(mock in r.files[kind] for r in regions)]
            self.files[kind] = {mock: paths[mock] for mock in in_all}

    def load(self, kind: str, mock: int) -> Measurement:
        return combined([region.load(kind, mock) for region in self._regions])
