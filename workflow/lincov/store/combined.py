"""The counts of several regions as one, by the rule that surveys use."""

import re
from collections.abc import Sequence
from dataclasses import astuple

import numpy as np

from lincov.errors import LincovError
from lincov.estimators.landy_szalay import Floats
from lincov.store.counts import StoredCounts
from lincov.store.measurement import Cost, Count, Measurement
from lincov.store.poles import holds_table

DD_NORMS = "dd_norms"  # of imported counts, which are stored normalised: DD's norm in each bin


def norms_of(a: str, b: str) -> str:
    """The name of DD_NORMS for tracers ``a`` and ``b``."""
    return DD_NORMS if a == b == "1" else f"{DD_NORMS}_{a}{b}"


def weight_of(region: Measurement, a: str, b: str) -> float | Floats:
    """Its weight among the regions, for tracers ``a`` and ``b``: the norm of its DD."""
    if DD_NORMS in region.counts:
        return region.counts[norms_of(a, b)].pairs
    return region.counts[f"D{a}D{b}"].norm


def require_alike(regions: Sequence[Measurement]) -> None:
    if len({region.shifted for region in regions}) > 1:
        raise LincovError(
            "regions: some have the counts of shifted randoms, and some do not. Give each its "
            "files from before reconstruction, or each those from after it."
        )
    if len({holds_table(region.counts) for region in regions}) > 1:
        raise LincovError("regions: some files hold pair counts, and some multipoles.")


def combined(regions: Sequence[Measurement], order: int = 2) -> Measurement:
    """Each normalised count is averaged over the regions, weighted by the norm of their DD.

    That equals pycorr's sum of normalised correlation functions, and lsstypes' of multipoles.
    Other counts against randoms involve ``order`` points, and take the norm of the first tracer's
    DD to half that power.
    """
    require_alike(regions)
    counts = {}
    for name in regions[0].counts:
        if any(name not in region.counts for region in regions):
            continue
        if found := re.fullmatch(r"(?:\w+[/_])?[DRS](\d)[DRS](\d)", name):
            norms = [weight_of(region, found[1], found[2]) for region in regions]
        elif name.startswith("randoms"):
            norms = [weight_of(region, "1", "1") ** (order / 2) for region in regions]
        else:
            continue
        each = zip((region.counts[name] for region in regions), norms, strict=True)
        summed = np.sum([c.pairs.astype(np.float64) * (n / c.norm) for c, n in each], axis=0)
        if isinstance(total := sum(norms), np.ndarray):  # a bin without a norm has no pairs
            counts[name] = Count(summed / np.where(total > 0, total, 1), 1.0)
        else:
            counts[name] = Count(summed, total)
    return Measurement(
        counts,
        points=tuple(np.sum([region.points for region in regions], axis=0).tolist()),
        cost=Cost(*np.sum([astuple(region.cost) for region in regions], axis=0).tolist()),
        notes=tuple(dict.fromkeys(note for region in regions for note in region.notes)),
        dropped=sum(region.dropped for region in regions),
        preview=np.concatenate([region.preview for region in regions]),
    )


class CombinedCounts(StoredCounts):
    """Of the mocks that all these regions have."""

    def __init__(self, regions: Sequence[StoredCounts], order: int = 2) -> None:
        super().__init__()
        self._regions, self._order = regions, order
        for kind, paths in list(regions[0].files.items()):
            in_all = [mock for mock in paths if all(mock in r.files[kind] for r in regions)]
            self.files[kind] = {mock: paths[mock] for mock in in_all}

    def load(self, kind: str, mock: int) -> Measurement:
        return combined([region.load(kind, mock) for region in self._regions], self._order)
