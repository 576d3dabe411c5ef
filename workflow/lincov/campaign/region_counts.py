"""Count a survey by regions for the jackknife, and read those counts back."""

from functools import partial

import numpy as np

from lincov.campaign.config import Campaign
from lincov.campaign.drawing_randoms import apart, draws, share_available, share_points
from lincov.campaign.measurement import Count, Measurement, count_names
from lincov.campaign.seeds import Role, stream
from lincov.campaign.team import Team
from lincov.counting.pairs import PairCounter
from lincov.counting.regions import Regional, count_regions, index_regions
from lincov.errors import LincovError
from lincov.estimators.jackknife import RegionCount, RegionTerms
from lincov.estimators.landy_szalay import Floats
from lincov.survey.catalog import Catalog
from lincov.survey.regions import Boxes, Patches, Pixels, Regions

_SAMPLE = 500_000  # randoms, from which the regions are drawn up
_MOST_VALUES = 3e7


def some_randoms(campaign: Campaign, tracer: int, size: int, role: Role) -> Catalog:
    """At most ``size`` of them, and always the same."""
    random = stream(campaign.settings["seed"], 0, role, 0, tracer)
    pool = campaign.tracers[tracer].randoms.pool("path", campaign.mocks[0])
    if pool is None:
        return campaign.geometry.randoms(size, random)
    return pool[np.sort(random.choice(len(pool), min(size, len(pool)), replace=False))]


def randoms_of_tracers(campaign: Campaign, sizes: list[int], role: Role) -> list[Catalog]:
    """As some_randoms, for each tracer. No point is among those of both."""
    sources, mock = [tracer.randoms for tracer in campaign.tracers], campaign.mocks[0]
    if not share_points(sources, "path", mock):
        return [some_randoms(campaign, tracer, size, role) for tracer, size in enumerate(sizes)]
    share = min(share_available(sources, mock, sizes), 1)
    needs = [int(share * size) for size in sizes]
    chosen = apart(sources, "path", mock, needs, stream(campaign.settings["seed"], 0, role))
    pools = [source.pool("path", mock) for source in sources]
    return [pool[np.sort(rows)] for pool, rows in zip(pools, chosen, strict=True) if pool]


def regions_of(campaign: Campaign) -> Regions:
    section = campaign.settings.get("jackknife") or {"patches": 100}
    box = None if campaign.box is None else np.array(campaign.box)
    samples = [
        some_randoms(campaign, t, _SAMPLE, Role.REGIONS) for t in range(len(campaign.tracers))
    ]
    if "patches" in section:
        return Patches.of_randoms(samples[0], section["patches"], campaign.on_sky, box)
    if "nside" in section:
        return Pixels.over(samples, section["nside"])
    divisions = np.broadcast_to(section["boxes"], 3).tolist()
    positions = np.concatenate([sample.positions for sample in samples])
    low, sides = positions.min(axis=0), np.ptp(positions, axis=0)
    if campaign.settings["geometry"]["shape"] in ("box", "slab"):
        low, sides = (
            -np.array(campaign.geometry.observer or (0.0,) * 3),
            np.array(campaign.geometry.size),
        )
    return Boxes(low, sides, tuple(divisions), box is not None)


def count_by_region(
    campaign: Campaign, data: list[Catalog], preview: Floats, counter: PairCounter, team: Team
) -> dict[str, Count]:
    """DD, DR and RR. A file with fewer than randoms.m per galaxy gives the parts that it holds."""
    regions = regions_of(campaign)
    if regions.count * np.prod(counter.binning.shape) > _MOST_VALUES:
        raise LincovError(
            f"jackknife: {regions.count:,} regions of {np.prod(counter.binning.shape):,} bins are "
            f"more than {_MOST_VALUES:,.0f} values. Use fewer of either."
        )

    def index(catalog: Catalog) -> Regional:
        return index_regions(counter, catalog, regions.of(catalog.positions), regions.count)

    indexed = {f"D{k + 1}": index(catalog) for k, catalog in enumerate(data)}
    totals: dict[str, Count] = {}

    def add(names: list[str]) -> None:
        for name in names:
            one, two = indexed[name[:2]], indexed[name[2:]]
            pairs, norms = count_regions(
                counter, one, None if two is one else two, (team.rank, team.size)
            )
            for key, values in ((f"regions/{name}", pairs), (f"regions/{name}_norms", norms)):
                totals[key] = totals[key] + Count(values, 0) if key in totals else Count(values, 1)

    add([f"D{a}D{b}" for a, b in campaign.tracer_pairs])
    if np.count_nonzero(indexed["D1"].totals[1]) < 3:
        raise LincovError("jackknife: fewer than 3 regions have galaxies. Use more regions.")
    sizes = [round(len(catalog) * campaign.randoms.part_size) for catalog in data]
    parts = _available_parts(campaign, sizes)
    roles = [(Role.RANDOMS_FULL, part) for part in range(parts)]
    for drawn in draws([t.randoms for t in campaign.tracers], sizes, campaign.mocks[0], roles):
        indexed |= {f"R{k + 1}": index(draw.randoms) for k, draw in enumerate(drawn)}
        add(count_names(campaign.tracer_pairs, shifted=False))
    totals = {
        k: v if k.endswith("norms") else Count(team.add(v.pairs), 1) for k, v in totals.items()
    }
    totals["regions/preview"] = Count(regions.of(preview.astype(np.float64)), 1)
    return totals | {"regions/m": Count(np.array([parts * campaign.randoms.part_size]), 1)}


def _available_parts(campaign: Campaign, sizes: list[int]) -> int:
    sources = [tracer.randoms for tracer in campaign.tracers]
    available = share_available(sources, campaign.mocks[0], sizes)
    if available < 1:
        raise LincovError(
            f"randoms.path: there are randoms for {available:.2g} of one sub-catalogue of "
            f"{sum(sizes):,}, fewer than one. Use more, or make the sub-catalogues smaller with a "
            "randoms.ma below 1."
        )
    return int(min(campaign.randoms.full_parts, available + 1e-9))


def region_terms(campaign: Campaign, measurement: Measurement, occupied: bool) -> list[RegionTerms]:
    """For each pair of tracers. With ``occupied``, regions without any point are left out."""
    counts = measurement.counts
    norms = [c.pairs for name, c in counts.items() if name.endswith("_norms")]
    kept = np.any(norms, axis=(0, 1)) | (not occupied)

    def read(a: str, b: str, letters: str) -> RegionCount:
        name = f"regions/{letters[0]}{a}{letters[1]}{b}"
        pairs = counts[name].pairs[:, kept].astype(np.float64)
        return RegionCount(
            pairs.reshape(*pairs.shape[:3], -1), counts[f"{name}_norms"].pairs[:, kept]
        )

    terms = []
    for a, b in campaign.tracer_pairs:
        of = partial(read, a, b)
        terms.append(
            RegionTerms(of("DD"), (of("DR"),) if a == b else (of("DR"), of("RD")), of("RR"))
        )
    return terms
