"""Check a catalogue against its bitwise weights, and against its parent catalogue."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lincov.counting.pairwise.bitwise import Bitwise, set_bits
from lincov.errors import LincovError
from lincov.survey.catalog import Catalog

_COMPLETENESS = re.compile(r"(/\s*)?\b(WEIGHT_COMP|WEIGHT_CP|FIBER_COLLISION)\b", re.IGNORECASE)
_FEWEST_POINTS = 100
# The weights hold the completeness if they rise at least so steeply with the bits' own, in the log.
_SLOPE, _SIGMAS = 0.3, 6


def with_individual_weights(catalog: Catalog, scheme: Bitwise) -> Catalog:
    """Without bits, and with the weights that its galaxies have against randoms."""
    if catalog.bits is None:
        return catalog
    own = scheme.inverse_probabilities()[set_bits(catalog.bits)]
    weights = own if catalog.weights is None else own * catalog.weights
    return replace(catalog, weights=weights, bits=None)


def completeness_warnings(catalog: Catalog, header: Sequence[str], scheme: Bitwise) -> list[str]:
    """Bits take the place of a weight for completeness. With both, it is corrected for twice."""
    if catalog.bits is None or catalog.weights is None:
        return []
    formula = catalog.description.rpartition("; weight ")[2]
    divided = [bool(slash) for slash, _ in _COMPLETENESS.findall(formula)]
    has_total = re.search(r"\bWEIGHT\b", formula, re.IGNORECASE)
    if has_total and not divided and "WEIGHT_COMP" in map(str.upper, header):
        return [
            "Warning: the column WEIGHT holds WEIGHT_COMP, and the bitwise weights correct for "
            "completeness again. Divide it out, as in `weight: WEIGHT / WEIGHT_COMP * WEIGHT_FKP`, "
            "and give randoms.weight."
        ]
    if not all(divided) or _rise_together(catalog, scheme):
        return [
            "Warning: the galaxies' weights seem to correct for completeness, and the bitwise "
            "weights do so again. Give a weight without that factor."
        ]
    return []


def _rise_together(catalog: Catalog, scheme: Bitwise) -> bool:
    assert catalog.bits is not None
    assert catalog.weights is not None
    individual = scheme.inverse_probabilities()[set_bits(catalog.bits)]
    kept = (individual > 0) & (catalog.weights > 0)
    if kept.sum() < _FEWEST_POINTS or not np.ptp(individual[kept]):
        return False
    x, y = (np.log(own[kept]) for own in (individual, catalog.weights))
    x, y = x - x.mean(), y - y.mean()
    slope = x @ y / (x @ x)
    error = np.sqrt(np.mean((y - slope * x) ** 2) / (x @ x))
    return bool(slope > max(_SLOPE, _SIGMAS * error))


def require_parent(parent: Catalog, fibred: Catalog, scheme: Bitwise) -> None:
    """Weights from a parent that has lost galaxies too would undo the correction."""
    lost_some = False
    if fibred.bits is not None:
        lost_some = scheme.inverse_probabilities()[set_bits(fibred.bits)].mean() > 1.01
    if len(parent) < len(fibred) or (lost_some and len(parent) == len(fibred)):
        raise LincovError(
            f"as a parent it must hold the galaxies without a fibre too, but it has "
            f"{len(parent):,} points after the cuts, and the fibred catalogue {len(fibred):,}. "
            "Check pairs.parent, and that no cut asks for a fibre."
        )
