"""Whether the separations in a table of xi are those of the campaign's bins."""

import re

import numpy as np

from lincov.catalogs.headings import Headings, key_of
from lincov.catalogs.units import length_factor
from lincov.counting.binning import Binning
from lincov.errors import LincovError
from lincov.estimators.landy_szalay import Floats

# How far a value may be from its place, in units of the bin's width: a printed edge or centre,
# a separation that may be either or a mean, and a mean.
_ROUNDING, _UNSAID, _OF_A_MEAN = 0.02, 0.1, 0.25
_UNIT_IN_A_REMARK = re.compile(
    r"(?i)\b(?:sep_units|units?|s|r|rp|theta|separations?|distances?|angles?)\W+?(?:(?:is|are) )?"
    r"(?:in )?(?:units of )?(?:comoving )?"
    r"((?:h\S{0,5} ?)?[kmg]pc(?: ?/ ?h| ?h\S{0,5}1\}?|_?h)?|arcmin|arcsec|rad(?=\b|ians)|deg)"
)


def stated_unit(headings: Headings, column: int) -> str:
    """Of a column of separations: its own, or that which the header gives in words."""
    said = (match[1] for match in map(_UNIT_IN_A_REMARK.search, headings.remarks) if match)
    return headings.columns[column].unit or next(said, "")


def require_bins(headings: Headings, column: int, s: Floats, binning: Binning) -> None:
    heading, edges, unit = headings.columns[column], binning.edges[0], stated_unit(headings, column)
    name, wanted = heading.name or str(column), "degrees" if binning.mode == "theta" else "Mpc/h"
    if binning.mode == "theta":
        s = s * headings.degrees_per_unit(column, unit or "deg")
    elif unit:
        try:  # a name such as s_Mpch has no room for a slash
            s = s * length_factor(
                re.sub(r"(?i)^h_?(?:inv_?)?(\w?pc)$|(pc)(?:_over_|_per_)?h$", r"\1\2/h", unit), None
            )
        except LincovError:
            raise LincovError(
                f"its column {name} is in {unit}. Convert it to Mpc/h, and say so in the file."
            ) from None
    is_centre = re.search("mid|cen|nom", key_of(heading.name))
    if not are_bins(s, edges, "centre" if is_centre else heading.role.partition("_")[2]):
        span = f", {s[0]:g} to {s[-1]:g} in {wanted}," if len(s) else ""
        advice = "Set binning to the table's bins, or state another unit, as in "
        advice += "theta[arcmin]." if binning.mode == "theta" else "s[kpc/h]."
        if not any(headings.roles):
            advice += " A table without a header must hold exactly the multipoles of the campaign."
        raise LincovError(
            f"the {len(s)} values of column {name}{span} are not the campaign's "
            f"{len(edges) - 1} bins from {edges[0]:g} to {edges[-1]:g}. {advice}"
        )


def are_bins(s: Floats, edges: Floats, kind: str = "") -> bool:
    """``kind`` is low, high, centre or mean; or empty if the values may be any of those."""
    low, high = edges[:-1], edges[1:]
    if len(s) != len(low):
        return False
    width = high - low
    if kind in ("low", "high"):
        return bool((np.abs(s - (low if kind == "low" else high)) <= _ROUNDING * width).all())
    by_volume = 0.75 * (high**4 - low**4) / (high**3 - low**3)
    places = [(low + high) / 2, np.sqrt(low * high), by_volume, *([] if kind else [low, high])]
    there = ~np.isnan(s)  # a mean separation is NaN in an empty bin
    offsets = np.abs(s - np.array(places))[:, there] / width[there]
    limit = {"centre": _ROUNDING, "mean": _OF_A_MEAN}.get(kind, _UNSAID)
    inside = not ((s < low - _ROUNDING * width) | (s > high + _ROUNDING * width)).any()
    return inside and bool(there.any() and np.median(offsets, axis=1).min() <= limit)
