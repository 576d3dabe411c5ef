"""What the section `pairs` adds to the results of any analysis: its words, and mean separations."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from lincov.analyses.analysis import AllStoredCounts
from lincov.counting.binning import AXIS_NAMES
from lincov.errors import about
from lincov.estimators.landy_szalay import Floats
from lincov.measuring.kind import CountKind
from lincov.measuring.separations import SeparationCounts, mean_separations, separation_counts
from lincov.results.result import Result
from lincov.settings.places import BinAndRegion
from lincov.sources.subsurvey import Subsurvey
from lincov.store.combined import CombinedCounts
from lincov.store.measurement import Measurement


def kinds_for_pairs(subsurvey: Subsurvey) -> tuple[CountKind, ...]:
    """The data beside mocks share the mocks' vector, and so their mean separations."""
    wanted = subsurvey.settings.pairs.mean_separations and not subsurvey.mock_subsurvey
    return (SeparationCounts(subsurvey),) if wanted else ()


def check_angular_table(subsurvey: Subsurvey) -> None:
    """One that is absent is named where a mock needs it."""
    if paths := [path for path in subsurvey.context.angular_tables if path.is_file()]:
        from lincov.measuring.angular_weights import read_angular_tables

        with about("pairs.angular_weights"):
            read_angular_tables(paths)


def with_pairs(result: Result, place: BinAndRegion, in_stores: AllStoredCounts) -> Result:
    """Mean separations are left out as long as they are not counted."""
    in_region = [
        subsurvey for subsurvey in in_stores if place.region in (None, subsurvey.place.region)
    ]
    result = replace(result, pairs=pairs_in_words(in_region))
    if not lacks_separations(result, in_region):
        return result

    @cache
    def counted(redshift_bin: str | None, axis: str) -> tuple[list[Measurement], Floats]:
        alike = [s for s in in_region if AXIS_NAMES[s.binning.mode][0] == axis]
        regions = [s for s in alike if kinds_for_pairs(s) and s.place.redshift_bin == redshift_bin]
        in_store = CombinedCounts([in_stores[s] for s in regions])
        return separation_counts(in_store), regions[0].binning.edges[0]

    means = []
    for c in result.components:
        found, edges = counted(c.block or place.redshift_bin, result.separation_of(c))
        if not found:
            return result
        means.append(mean_separations(found, "{}{}".format(*c.tracers), edges, c.edges))
    return replace(result, mean_separations=np.concatenate(means))


def lacks_separations(result: Result, subsurveys: Iterable[Subsurvey]) -> bool:
    """Those of pairs do not serve any other statistic."""
    of_pairs = result.quantity == "xi" or {c.statistic for c in result.components} == {"xi", "wp"}
    return of_pairs and any(map(kinds_for_pairs, subsurveys)) and result.mean_separations is None


def pairs_in_words(subsurveys: Sequence[Subsurvey]) -> str | None:
    """The cuts and weights of these subsurveys. None if they have none."""
    rules, sentences = subsurveys[0].rules, []
    cuts = [f"{rules.theta_min:g} degrees on the sky"] if rules.theta_min else []
    if rules.rp_min:
        cuts.append(f"{rules.rp_min:g} Mpc/h across the line of sight")
    if cuts:
        sentences.append(f"Pairs closer than {' or '.join(cuts)} are left out.")
    for role, observed in (("mocks", False), ("data", True)):
        regions = defaultdict[str, dict[str, None]](dict)  # that have these weights, in order
        for subsurvey in subsurveys:
            if subsurvey.observed == observed:
                regions[_weights_in_words(subsurvey)][str(subsurvey.place.region)] = None
        for weights, names in regions.items():
            where = f" of {' and '.join(names)}" if len(regions) > 1 else ""
            if any(subsurvey.has_pair_weights for subsurvey in subsurveys):
                sentences.append(f"The {role}{where} have {weights}.")
    return " ".join(sentences) or None


def _weights_in_words(subsurvey: Subsurvey) -> str:
    tracers, scheme, parts = subsurvey.settings.tracers, subsurvey.rules.bitwise, []
    columns = [", ".join(tracer.catalog.bits or ()) for tracer in tracers]
    if subsurvey.has_bits:
        origin = columns[0]
        if len(set(columns)) > 1:
            named = (f"{bits} for tracer {k}" for k, bits in enumerate(columns, 1) if bits)
            origin = " and ".join(named)
        parts.append(
            f"bitwise weights from {origin} ({scheme.realisations} realisations, offset "
            f"{scheme.offset}, normalisation {scheme.normalisation})"
        )
    if tables := subsurvey.settings.pairs.tables:
        parts.append(f"angular weights from {' and '.join(tables)}")
    elif subsurvey.has_angular_weights:
        parts.append("angular weights measured from the parent catalogue")
    return " and ".join(parts) or "no pair weights"
