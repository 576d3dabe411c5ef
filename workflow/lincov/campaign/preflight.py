"""Refuse before the counting what would otherwise fail after it."""

import math

import numpy as np

from lincov.campaign.config import Campaign
from lincov.campaign.derivatives import load_derivatives
from lincov.counting.binning import AXES, AXIS_NAMES
from lincov.errors import LincovError
from lincov.survey.box import Slab
from lincov.survey.shell import Shell

_LONG_VECTOR = 2000


def check_before_counting(campaign: Campaign) -> None:
    """It reads only small files, and counts nothing."""
    _check_reach(campaign)
    load_derivatives(campaign)
    if campaign.integrals:
        from lincov.campaign.input_xi import read_tables
        from lincov.campaign.reference import reference_campaign

        reference_campaign(campaign)
        read_tables(campaign.integrals.xi, campaign.analysis.rebinnings[0].edges[-1])


def advice_on_length(campaign: Campaign) -> tuple[str, ...]:
    """A warning if no rebinning can be inverted. Raises if it is far beyond any use, too."""
    if campaign.method not in ("lc", "infinite"):
        return ()
    length, mocks = campaign.vector_length(campaign.analysis.rebinnings[-1]), len(campaign.mocks)
    if length + 2 < mocks:
        return ()
    text = (
        f"the data vector has {length:,} elements at the widest analysis.rebin, and {mocks:,} "
        "mocks give no inverse of such a matrix. Rebin by more, narrow analysis.s_min and "
        "analysis.s_max, or use more mocks."
    )
    if length > _LONG_VECTOR:
        raise LincovError(f"analysis: {text}")
    return (f"Warning: {text}",)


def _check_reach(campaign: Campaign) -> None:
    """Every bin of the data vector must hold a pair of points that fits into the geometry's box."""
    geometry, binning = campaign.geometry, campaign.binning
    if not isinstance(geometry, Slab | Shell) or geometry.periodic or binning.mode == "theta":
        return
    along = across = longest = math.hypot(*geometry.size)
    if campaign.los in AXES:
        along = geometry.size[AXES.index(campaign.los)]
        across = math.sqrt(longest**2 - along**2)
    size = " x ".join(f"{side:g}" for side in geometry.size)
    if binning.mode == "rppi":
        if binning.edges[1][-2] >= along:
            raise LincovError(
                f"binning.pi: its last bins lie beyond the geometry, which measures {size} Mpc/h, "
                f"and would have no pairs. Set binning.pi.max to at most {along:.4g}."
            )
        longest = across
    elif binning.mode == "smu" and len(mu := binning.edges[1]) > 2:
        longest = min(longest, along / mu[-2], across / math.sqrt(1 - mu[1] ** 2))
    name = AXIS_NAMES[binning.mode][0]
    for bins in campaign.analysis.rebinnings:
        if len(beyond := np.flatnonzero(bins.edges[:-1] >= longest)):
            first = bins.edges[beyond[0]]
            cure = f"Lower the range of binning.{name}"
            if beyond[0]:
                cure += f" to end below {first:g}, or analysis.s_max if the counts exist already"
            raise LincovError(
                f"binning.{name}: from {name} = {first:g} on, bins lie beyond the geometry, which "
                f"measures {size} Mpc/h. They would have no RR pairs, and so no xi. {cure}."
            )
