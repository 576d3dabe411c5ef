"""The mocks' covariance at any M and rebinning, and their counts, from the store."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import product

import numpy as np
from numpy.typing import ArrayLike

from lincov.analyses.analysis import Request
from lincov.analyses.blocks.statistic import Statistic
from lincov.analyses.mocks.kinds import FullRandoms, InfiniteRandoms, SmallRandoms
from lincov.analyses.mocks.methods import infinite_kind
from lincov.errors import LincovError
from lincov.exchange.export import Export, by_element
from lincov.exchange.pycorr import xi_counts_of
from lincov.measuring.separations import separation_counts, with_separations
from lincov.measuring.xi_counts import XiCounts
from lincov.results.fitting import FITTED_ESTIMATES
from lincov.results.result import Result
from lincov.results.results import Results
from lincov.settings.places import JOINT
from lincov.sources.subsurvey import Subsurvey
from lincov.store.counts import StoredCounts
from lincov.store.measurement import Measurement


def export_covariance(
    statistics: Sequence[Statistic],
    request: Request,
    build: Callable[[Request], Results],
) -> Export:
    """``build`` makes the results for a request that leaves no choice open."""
    offered = {v.name: statistic for statistic in statistics for v in statistic.variants(None)}
    if len(statistics) > 1:
        offered[JOINT] = statistics[0 if statistics[-1].shares_randoms else -1]
    name = request.statistic or statistics[0].name
    if name not in offered:
        raise LincovError(f"This campaign has no {name}. It has {', '.join(offered)}.")
    statistic, subsurvey = offered[name], statistics[0].subsurvey
    estimate, m = _estimate_and_m(
        statistic, name, request, all(s.can_be_fitted for s in statistics)
    )
    factor = request.rebin or subsurvey.rebinnings[0].factor
    is_rebinned = name == JOINT or statistic is statistics[0]
    if not is_rebinned and request.rebin not in (None, 1):
        raise LincovError(f"{name} cannot be rebinned. Its bins are those that it is counted in.")
    result = build(Request(estimate, m, factor, name)).select(statistic=name)
    notes = []
    # The joint vector of several blocks keeps the mocks' own estimate where its fit fails.
    is_replaced = estimate in FITTED_ESTIMATES and estimate != result.estimate
    if is_replaced and request.estimate is None and len(result.blocks) > 1:
        reason = result.facts.get(f"no_{estimate}", "its statistics have no joint model")
        notes.append(f"Warning: this is {result.estimate}, and not {estimate}: {reason}.")
        estimate = result.estimate
    if estimate == "sample" and estimate not in result.covariances:
        raise LincovError("There is no sample covariance. Set randoms.full_count, and run again.")
    covariance = result.named(estimate)
    has_two_m = name == JOINT and statistic.method.sample_only and m != subsurvey.randoms.m
    facts = {"m": m if statistic.method.states_m and not has_two_m else np.nan}
    facts["mocks"] = covariance.made_from(len(result.mocks))
    folder = [estimate, request.statistic, f"m{m:g}"]
    if is_rebinned:
        facts["rebin"] = factor
        folder.append(f"rebin{factor}")
    if "effective_mocks" in covariance.facts:
        facts["eff_mock"] = round(covariance.facts["effective_mocks"])
    notes += covariance.warnings
    if reason := result.facts.get("no_observed"):
        if statistic is statistics[0]:
            raise LincovError(reason)
        notes.append(f"Warning: there is no observed vector. {reason}")
    if (
        result.observed is not None
        and m != subsurvey.randoms.m
        and not statistic.method.sample_only
    ):
        notes.append(f"Warning: the observed vector is measured at M = {subsurvey.randoms.m:g}.")
    has_pairs = np.any(result.details.get("pair_fraction", 0))
    return Export(
        result,
        estimate,
        folder_name="_".join(filter(None, folder)),
        facts=facts,
        notes=notes,
        source=f"{estimate} from {facts['mocks']} of {len(subsurvey.mocks)} mocks",
        m_of_mocks=_m_of_mocks(statistic, result),
        random_pairs=by_element(result.details["pair_fraction"], result) if has_pairs else None,
    )


def _estimate_and_m(
    statistic: Statistic, name: str, request: Request, all_are_fitted: bool
) -> tuple[str, float]:
    subsurvey, sample_only = statistic.subsurvey, statistic.method.sample_only
    method = statistic.method.name if statistic.shares_randoms or sample_only else "lc"
    is_fitted = all_are_fitted if name == JOINT else statistic.can_be_fitted
    analysis = subsurvey.settings.analysis
    # zeta is never calibrated.
    of_fit = str(analysis.estimate) if statistic.shares_randoms else "fitted"
    estimate = request.estimate or (of_fit if is_fitted and analysis.by_fit else method)
    if estimate == "calibrated" and not analysis.calibrates:
        raise LincovError(
            "There is no calibrated covariance. Set analysis.calibrate, and run again."
        )
    if sample_only and estimate in ("lc", "infinite", "A", "B"):
        raise LincovError(
            "Each mock has one measurement, so there is only --estimate sample, or fitted."
        )
    if estimate in ("lc", "infinite") and estimate != method:
        cure = " --estimate lc --m inf gives infinite randoms." if method == "lc" else ""
        raise LincovError(f"For {name}, the method is {method}, and not {estimate}.{cure}")
    if estimate != "sample" and not sample_only:
        return estimate, request.m or subsurvey.randoms.m
    if name == JOINT and not (statistic.shares_randoms or sample_only):
        raise LincovError(
            f"{statistic.name} and xi are counted at different M, so no export has their sample "
            "covariance. With `method: sample` the data are counted likewise, and there is one."
        )
    if request.m not in (None, statistic.m):
        raise LincovError(
            f"The sample covariance exists only at M = {statistic.m:g}. A + B/M gives any M."
        )
    return estimate, statistic.m


def _m_of_mocks(statistic: Statistic, result: Result) -> ArrayLike:
    """The randoms per galaxy of each row of ``result.samples``."""
    measurements, is_one = result.measurements, result.statistic != JOINT
    if not (measurements and statistic.method.states_m and (is_one or statistic.shares_randoms)):
        return np.nan
    if measurements.method == "infinite":
        return measurements.m_of_all if is_one else np.nan
    return np.where(
        np.isin(result.mocks, measurements.rows["full"].mocks), statistic.m, 2 * statistic.ma
    )


def stored_counts(subsurvey: Subsurvey, in_store: StoredCounts) -> Iterator[tuple[str, XiCounts]]:
    """For each mock, random catalogue and pair of tracers."""
    if subsurvey.imported:
        raise LincovError("This campaign's counts came from another code's files. Use those.")
    separations = separation_counts(in_store)
    for kind, groups, m in (
        (SmallRandoms.name, ("randoms_1", "randoms_2"), subsurvey.randoms.ma),
        (FullRandoms.name, ("randoms",), subsurvey.randoms.m),
        (InfiniteRandoms.name, ("exact",), 1),
    ):
        if kind == InfiniteRandoms.name and infinite_kind(subsurvey).has_offset:
            continue  # another code would give their xi with that offset
        for mock in in_store.files[kind]:
            measurement = in_store.load(kind, mock)
            for group, (a, b) in product(groups, subsurvey.tracer_pairs):
                name = f"mock_{mock:06d}_{'full' if group == 'randoms' else group}"
                if len(subsurvey.tracers) > 1:
                    name += f"_tracers{a}{b}"
                xi_counts = xi_counts_of(measurement, group, a, b, subsurvey.binning, m)
                yield name, _with_pairs(xi_counts, subsurvey, a + b, separations)


def _with_pairs(
    xi_counts: XiCounts, subsurvey: Subsurvey, tracers: str, separations: Sequence[Measurement]
) -> XiCounts:
    """With the record of its cuts and weights, and any mean separations."""
    catalogs = [subsurvey.settings.tracers[int(tracer) - 1].catalog for tracer in tracers]
    with_bits = frozenset(f"D{k}" for k, catalog in enumerate(catalogs, 1) if catalog.bits)
    xi_counts = replace(xi_counts, rules=subsurvey.rules, with_bits=with_bits, always=None)
    if subsurvey.has_angular_weights:  # the store keeps no tables
        xi_counts = replace(xi_counts, description=f"{xi_counts.description}, with angular weights")
    if separations:
        edges = subsurvey.binning.edges[0]
        rr = with_separations(separations, tracers, xi_counts.counts["R1R2"], edges)
        xi_counts = replace(xi_counts, counts=xi_counts.counts | {"R1R2": rr})
    return xi_counts
