"""Check a catalogue against its bitwise weights, and against its parent catalogue."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lincov.catalogs.expression import parse_weight
from lincov.counting.pairwise.bitwise import Bitwise, set_bits
from lincov.errors import LincovError
from lincov.survey.catalog import Catalog
from lincov.survey.patches import seen

_TWICE = "Bitwise weights replace the completeness weight, so this corrects twice."
# Of ln(weight) against ln(inverse probability). It is 1 for a weight that undoes the losses alone.
_TELLING_SLOPE = 0.25
ANGLES_HAVE_MOVED = (
    "Warning: angular weights and a cut on theta act on the angles after reconstruction, while "
    "fibres collided at the angles before it. They correct only roughly."
)
STRAYS = 0.01  # the share of the fibred galaxies that the parent may lack
_SAME_DIRECTION = 1e-4  # degrees, where the first bin of the angular weights begins


def individually_weighted(data: Catalog, scheme: Bitwise) -> Catalog:
    """As the galaxies stand against randoms."""
    if data.bits is None:
        return data
    weights = scheme.inverse_probabilities()[set_bits(data.bits)]
    return replace(data, weights=weights * (1 if data.weights is None else data.weights), bits=None)


def bits_warnings(
    name: str, data: Catalog, header: Sequence[str], scheme: Bitwise, keys: tuple[str, str]
) -> list[str]:
    """Refuses more bits than there are reruns. ``header`` has the columns of the data's file.

    ``keys`` are the flags or keys that set the weights of the galaxies and of the randoms.
    """
    if data.bits is None:
        return []
    notes = scheme.check(name, data.bits)
    inverse = scheme.inverse_probabilities()[set_bits(data.bits)]
    if unseen := int((inverse == 0).sum()):
        notes.append(
            f"Warning: {unseen:,} galaxies of {name} have no bit set, and so no weight. If the "
            "real assignment is not one of the bits, the offset is 1."
        )
    if _has_desi_weight(data.description, header):
        notes.append(
            f"Warning: {name}: DESI's WEIGHT holds WEIGHT_COMP. {_TWICE} Use {keys[0]} "
            f'"WEIGHT / WEIGHT_COMP * WEIGHT_FKP" and {keys[1]} desi.'
        )
    elif data.weights is not None and _rises_with(data.weights, inverse):
        notes.append(
            f"Warning: {name}: the galaxies with fewer bits have larger weights, as if these held "
            f"a completeness weight. {_TWICE} Take it out of the weights."
        )
    return notes


def _has_desi_weight(description: str, header: Sequence[str]) -> bool:
    def bare(names: Sequence[str]) -> set[str]:
        return {name.rpartition("/")[2].upper() for name in names}

    formula = re.search(r"; weight (.*)$", description)
    if formula is None or "WEIGHT_COMP" not in bare(header):
        return False
    used = bare([formula[1]] if formula[1] in header else _names_in(formula[1]))
    return "WEIGHT" in used and not used & {"WEIGHT_COMP", "PROB_OBS"}


def _names_in(formula: str) -> Sequence[str]:
    try:
        return parse_weight(formula).names
    except LincovError:  # such as "column 3"
        return ()


def _rises_with(weights: np.ndarray, inverse: np.ndarray) -> bool:
    """Steeply, and by more than five times the error of the slope."""
    positive = (weights > 0) & (inverse > 0)
    x, y = np.log(inverse[positive]), np.log(weights[positive])
    if len(x) < 3 or not np.ptp(x):
        return False
    x, y = x - x.mean(), y - y.mean()
    slope = x @ y / (x @ x)
    return bool(slope > max(_TELLING_SLOPE, 5 * np.std(y - slope * x) / np.sqrt(x @ x)))


def share_without_partner(fibred: Catalog, parent: Catalog) -> float:
    """Of the fibred galaxies, those that the parent does not hold."""
    from scipy.spatial import KDTree  # slow to import

    some = fibred.positions[:: 1 + len(fibred) // 10_000]
    tree = KDTree(seen(parent.positions, on_sky=True, box=None), balanced_tree=False)
    chords, _ = tree.query(seen(some, on_sky=True, box=None))
    return float(np.mean(chords > np.radians(_SAME_DIRECTION)))


def require_parent(parent: Catalog, fibred: Catalog, scheme: Bitwise) -> None:
    """Weights from other galaxies, or from a parent that has lost some too, would be wrong."""
    individual = individually_weighted(replace(fibred, weights=None), scheme).weights
    lost_some = individual is not None and individual.mean() > 1 + STRAYS
    if len(parent) < len(fibred) or (lost_some and len(parent) == len(fibred)):
        raise LincovError(
            f"as a parent it must hold the galaxies without a fibre too, but it has "
            f"{len(parent):,} points after the cuts, and the fibred catalogue {len(fibred):,}. "
            "Check pairs.parent, and that no cut asks for a fibre."
        )
    if (strays := share_without_partner(fibred, parent)) > STRAYS:
        raise LincovError(
            f"{strays:.0%} of the fibred galaxies are not in this parent. Check pairs.parent. If "
            "reconstruction has moved them, measure tables with `lincov xi --parent --fibred`, and "
            "give those as pairs.angular_weights."
        )
