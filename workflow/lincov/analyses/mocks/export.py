"""The mocks' covariance at any M and rebinning, and their counts, from the store."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from lincov.analyses.analysis import Request
from lincov.analyses.mocks.kinds import FullRandoms, InfiniteRandoms, SmallRandoms
from lincov.analyses.mocks.methods import Method
from lincov.analyses.mocks.stored import as_results
from lincov.analyses.mocks.vectors import MockVectors
from lincov.errors import LincovError
from lincov.exchange.export import Export, by_element
from lincov.exchange.pycorr import single_of
from lincov.measuring.separations import by_separation, separation_counts
from lincov.measuring.single import Single
from lincov.sources.sample import Sample
from lincov.store.counts import Stock
from lincov.store.measurement import Measurement


def export_covariance(
    method: Method, request: Request, rebinned: Callable[[int], MockVectors]
) -> Export:
    """``rebinned`` gives the vectors for any factor."""
    sample = method.sample
    estimate, m = (
        request.estimate or sample.settings.analysis.estimate or method.name,
        request.m or sample.randoms.m,
    )
    if method.sample_only and estimate not in ("sample", "fitted"):
        raise LincovError(
            "Each mock has one measurement, so there is only --estimate sample, or fitted."
        )
    if estimate in ("lc", "infinite", "semi_analytic") and estimate != method.name:
        raise LincovError(f"This campaign's method is {method.name}, and not {estimate}.")
    if (estimate == "sample" or method.sample_only) and m != sample.randoms.m:
        raise LincovError(
            f"The sample covariance exists only at M = {sample.randoms.m:g}. A + B/M gives any M."
        )
    offered = [statistic.name for statistic in sample.statistics]
    if request.statistic not in (None, *offered):
        raise LincovError(f"This campaign has no {request.statistic}. It has {', '.join(offered)}.")
    factor = request.rebin or sample.rebinnings[0].factor
    counted = sample.settings.catalog.source != "xi_tables"
    if factor != 1 and not counted:
        raise LincovError("Tables of xi have no counts, so they cannot be rebinned.")
    found = rebinned(factor)
    vectors = found.vectors[offered.index(request.statistic or offered[0])]
    if estimate == "sample" and vectors.sample is None:
        raise LincovError("There is no sample covariance. Set randoms.full_count, and run again.")
    others = () if estimate == "fitted" else ("fitted",)  # a fit takes seconds
    result = as_results(method, replace(found, vectors=(vectors,)), m, others).select()
    facts, notes = result.named(estimate).facts, []
    if facts.get("fault"):
        notes.append(f"Warning: the fit does not describe the mocks {facts['fault']}")
    mocks = len(vectors.full) if estimate == "sample" else len(found.mocks)
    sizes = np.full(len(found.mocks), 2 * sample.randoms.ma)
    sizes[vectors.full_rows] = sample.randoms.m if method.states_m else np.nan
    return Export(
        result,
        estimate,
        folder_name="_".join(
            filter(None, [estimate, request.statistic, f"m{m:g}", f"rebin{factor}"])
        ),
        facts={"m": m if method.states_m else np.nan, "mocks": mocks, "rebin": factor}
        | ({"eff_mock": round(facts["effective_mocks"])} if facts else {}),
        notes=notes,
        source=f"{estimate} from {mocks} of {len(sample.mocks)} mocks",
        m_of_mocks=sizes if vectors.exact is None else vectors.m_of_all,
        random_pairs=by_element(vectors.pair_fraction, result) if counted else None,
    )


def stored_counts(sample: Sample, stock: Stock) -> Iterator[tuple[str, Single]]:
    """For each mock, random catalogue and pair of tracers."""
    if sample.imported:
        raise LincovError("This campaign's counts came from another code's files. Use those.")
    separations = separation_counts(stock)
    for kind, groups, m in (
        (SmallRandoms.name, ("randoms_1", "randoms_2"), sample.randoms.ma),
        (FullRandoms.name, ("randoms",), sample.randoms.m),
        (InfiniteRandoms.name, ("exact",), 1),
    ):
        for mock in stock.files[kind]:
            measurement = stock.load(kind, mock)
            for group, (a, b) in product(groups, sample.tracer_pairs):
                name = f"mock_{mock:06d}_{'full' if group == 'randoms' else group}"
                if len(sample.tracers) > 1:
                    name += f"_tracers{a}{b}"
                single = single_of(measurement, group, a, b, sample.binning, m)
                yield name, _with_pairs(single, sample, a + b, separations)


def _with_pairs(
    single: Single, sample: Sample, tracers: str, separations: Sequence[Measurement]
) -> Single:
    """With the record of its cuts and weights, and any mean separations."""
    catalogs = [sample.settings.tracers[int(tracer) - 1].catalog for tracer in tracers]
    with_bits = frozenset(f"D{k}" for k, catalog in enumerate(catalogs, 1) if catalog.bits)
    single = replace(single, rules=sample.rules, with_bits=with_bits, always=None)
    if sample.has_angular_weights:  # the store keeps no tables
        single = replace(single, description=f"{single.description}, with angular weights")
    if separations:
        sums = by_separation(separations, tracers, single.counts["R1R2"], sample.binning.edges[0])
        single = replace(single, by_separation={"R1R2": sums})
    return single
