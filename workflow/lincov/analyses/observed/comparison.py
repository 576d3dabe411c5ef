"""The data against their mocks: xi, the number of galaxies, and n(z)."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import chain
from pathlib import Path

import numpy as np
from scipy import stats

from lincov.analyses.mocks.methods import Method
from lincov.analyses.observed import figures
from lincov.analyses.suspects.doubts import with_mismatches
from lincov.analyses.suspects.sky_figures import sky_figures
from lincov.covariance.rank import distances_among
from lincov.errors import warnings_in
from lincov.estimators.landy_szalay import Floats
from lincov.measuring.kind import Kind
from lincov.measuring.workload import Workload
from lincov.report.section import Entry, Section
from lincov.report.verdict import CAUTION, FAIL, LEVEL, PASS, Check, Topic, Verdict, status_of
from lincov.results.result import Result
from lincov.results.results import Results
from lincov.settings.schema import Plain
from lincov.store.measurement import Measurement
from lincov.survey.coverage import MISMATCHES, cause_of
from lincov.survey.redshift_counts import on_one_axis

_MOST_MOCKS = 200  # whose sizes and n(z) the data are compared with
_SHELLS = 8
_PLAIN = 0.03  # a smaller difference of the density changes no variance by much


@dataclass(frozen=True, eq=False)
class Region:
    kind: Kind  # the data's, as the mocks are counted
    mocks: Method

    @property
    def name(self) -> str:
        return self.kind.sample.place.region or ""

    @cached_property
    def catalogs(self) -> list[Measurement]:
        """The data first, and then the mocks. Their counts are not kept."""
        own = Workload(self.kind.sample, (self.kind,)).take_stock(verify=False)
        stock, kind = self.mocks.take_stock(verify=False), self.mocks.kinds[0].name
        mocks = (stock.load(kind, mock) for mock in list(stock.files[kind])[:_MOST_MOCKS])
        return [replace(one, counts={}) for one in chain([own.load(self.kind.name, 0)], mocks)]

    @cached_property
    def points(self) -> Floats:
        """(catalogues, tracers)"""
        return np.array([catalog.points for catalog in self.catalogs], dtype=np.float64)

    @cached_property
    def redshifts(self) -> tuple[Floats, Floats] | None:
        """Edges, and each catalogue's share of its weight between them."""
        counts = [own.profiles[0].redshifts for own in self.catalogs if own.profiles]
        if len(counts) < 3 or not all(counts):
            return None
        edges, weights = on_one_axis(counts)
        walls = np.unique(np.linspace(0, len(edges) - 1, _SHELLS + 1).round().astype(int))
        shells = np.add.reduceat(weights, walls[:-1], axis=1)
        return edges[walls], shells / shells.sum(axis=1, keepdims=True)


def observed_section(results: Results, regions: Sequence[Region]) -> Section:
    """Without ``regions``, only xi is compared."""
    title, template = "The data", Path(__file__).with_name("section.html")
    main = [result.usable() for result in results if "samples/data_as_mock" in result.details]
    if not main:
        verdict = Verdict(
            CAUTION, "The data are not counted yet. `lincov run` counts them.", [], None
        )
        return Section(title, verdict, [], template)
    main = [result for result in main if result.statistic == main[0].statistic]
    # A chi-squared needs an inverse. If the campaign's own estimate has none, another may.
    others = [replace(r, estimate=name) for r in main for name in r.estimates]
    choices = (r for r in [*main, *others] if not isinstance(r.named(None).precision, str))
    result = next(choices, main[-1])
    vectors = result.details.get("samples/exact", result.details["samples/xi12"])
    distances = distances_among(np.vstack([result.details["samples/data_as_mock"], vectors]))
    record = _chi_squared(result, distances)
    checks = [_xi_check(record)]
    for region in regions:
        checks += [*_density_checks(region), *_redshift_checks(region)]
    record["regions"] = [_sizes(region) for region in regions]
    record["notes"] = list(dict.fromkeys(n for own in regions for n in own.catalogs[0].notes))
    drawn: list[Entry] = []
    if regions:
        shapes = {region.name: region.redshifts for region in regions}
        drawn = [
            ("21_data", "The data's correlation function", partial(figures.signal, result)),
            ("22_data_rank", "Their rank among the mocks", partial(figures.rank, distances)),
            (
                "23_data_redshifts",
                "Their redshifts against the mocks'",
                partial(figures.redshifts, shapes),
            ),
        ]
    sky = sky_figures([region.kind for region in regions]) if regions else []
    verdict = _verdict(record, checks, regions)
    return Section(
        title,
        verdict,
        checks,
        template,
        drawn + sky,
        record,
        binding=True,
        leading=[name for name, _, _ in sky],
    )


def _chi_squared(result: Result, distances: Floats) -> Plain:
    assert result.observed is not None
    assert result.mean is not None
    residual, precision = result.observed - result.mean, result.named(None).precision
    return {
        "rebin": result.rebin,
        "estimate": result.estimate,
        "elements": len(residual),
        "chi2": None if isinstance(precision, str) else float(residual @ precision @ residual),
        "rank": int(np.sum(distances >= distances[0])),  # 1 is the farthest from the mean
        "mocks": len(distances) - 1,
        "p_value": _chance(distances, len(residual)),
    }


def _chance(distances: Floats, elements: int) -> float:
    """From the rank. Beyond all mocks, from the distribution that Gaussian vectors would have."""
    rows, by_rank = len(distances), float(np.mean(distances >= distances[0]))
    if by_rank > 1 / rows or rows < 2 * elements + 2:
        return by_rank
    share = distances[0] * rows / (rows - 1) ** 2
    return min(by_rank, float(stats.beta.sf(share, elements / 2, (rows - elements - 1) / 2)))


def _xi_check(record: Plain) -> Check:
    p, title = record["p_value"], "xi: the data's rank among the mocks, from the farthest"
    expected = f"any from 1 to {record['mocks'] + 1}, with p > {LEVEL:g}"
    return Check("xi", record["rank"], expected, status_of(p > LEVEL), Topic.AGREEMENT, title, p)


def _named(region: Region, name: str, title: str) -> tuple[str, str]:
    return (f"{region.name}/{name}", f"{region.name}: {title}") if region.name else (name, title)


def _density_checks(region: Region) -> Iterator[Check]:
    for tracer, sizes in enumerate(region.points.T):
        if not sizes.all():  # another code's files need not state them
            continue
        of = f" of tracer {tracer + 1}" if region.points.shape[1] > 1 else ""
        name, title = _named(
            region, f"density{tracer + 1 if of else ''}", f"galaxies{of} over the mocks' mean"
        )
        mocks = sizes[1:]
        ratio, scatter = sizes[0] / mocks.mean(), max(mocks.std(ddof=1), mocks.mean() ** 0.5)
        error = scatter * (1 + 1 / len(mocks)) ** 0.5 / mocks.mean()
        p = float(2 * stats.t.sf(abs(ratio - 1) / error, len(mocks) - 1))
        status = status_of(p > LEVEL or abs(ratio - 1) < _PLAIN)
        expected = f"1 ± {error:.2g}, with p > {LEVEL:g}, or within {_PLAIN:.0%}"
        yield Check(name, float(ratio), expected, status, Topic.AGREEMENT, title, p, float(error))


def _redshift_checks(region: Region) -> Iterator[Check]:
    if region.redshifts is None:
        return
    name, title = _named(region, "redshifts", "weighted n(z): rms departure from the mocks' mean")
    shares = region.redshifts[1]
    mean = shares[1:].mean(axis=0)
    departure = float(np.sqrt(np.sum((shares[0] - mean)[mean > 0] ** 2 / mean[mean > 0])))
    p = _chance(distances_among(shares[:, :-1]), shares.shape[1] - 1) if shares.shape[1] > 1 else 1
    expected, status = (
        f"p > {LEVEL:g}, or within {_PLAIN:.0%}",
        status_of(p > LEVEL or departure < _PLAIN),
    )
    yield Check(name, departure, expected, status, Topic.AGREEMENT, title, p)


def _sizes(region: Region) -> Plain:
    mocks = region.points[1:]
    return {
        "region": region.name or None,
        "galaxies": region.catalogs[0].points,
        "mocks_mean": mocks.mean(axis=0).tolist(),
        "mocks_scatter": mocks.std(axis=0, ddof=1).tolist(),
    }


def _verdict(record: Plain, checks: Sequence[Check], regions: Sequence[Region]) -> Verdict:
    chi2, rank = record["chi2"], f"rank {record['rank']} of {record['mocks'] + 1} from the farthest"
    fit = ""
    if chi2 is not None:
        fit = f"chi-squared is {chi2:.1f} for {record['elements']} elements"
        fit += f" with the estimate {record['estimate']}, and "
    details = [f"Against the mocks' mean in rebin_{record['rebin']}, {fit}the data have {rank}."]
    warnings = [note for note in warnings_in(record["notes"]) if note not in MISMATCHES]
    details += [note.replace("Warning: ", "Warning: of the data, ", 1) for note in warnings]
    verdict = Verdict(PASS, "The data are like their mocks.", details, None)
    if failed := [check for check in checks if check.status == FAIL]:
        details += [f"Unlike the mocks: {check.title} is {check.value:.3g}." for check in failed]
        summary = "The data are unlike their mocks, whose covariance may then not be theirs."
        verdict = Verdict(CAUTION, summary, details, None)
    elif warnings:
        verdict = Verdict(CAUTION, "Look at the warnings on the data.", details, None)
    for region in regions:
        where = f"in {region.name}, " if region.name else ""
        causes = [where + cause_of(note) for note in region.catalogs[0].notes if note in MISMATCHES]
        verdict = with_mismatches(verdict, region.kind.sample, causes)
    return verdict
