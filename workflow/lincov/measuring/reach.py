"""Refuse bins that lie beyond a box, slab or shell, before anything is counted."""

import math

import numpy as np

from lincov.counting.binning import AXES, AXIS_NAMES
from lincov.errors import LincovError
from lincov.estimators.signs import unsigned
from lincov.sources.subsurvey import Subsurvey
from lincov.survey.box import Shell, Slab


def check_reach(subsurvey: Subsurvey) -> None:
    """Every bin of the data vector must hold a pair of points that fits into the geometry's box."""
    geometry, binning = subsurvey.geometry, unsigned(subsurvey.binning)
    if not isinstance(geometry, Slab | Shell) or geometry.periodic or binning.mode == "theta":
        return
    along = across = longest = math.hypot(*geometry.size)
    if subsurvey.los in AXES:
        along = geometry.size[AXES.index(subsurvey.los)]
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
    for bins in subsurvey.rebinnings:
        if len(beyond := np.flatnonzero(bins.edges[:-1] >= longest)):
            first = bins.edges[beyond[0]]
            cure = f"Lower the range of binning.{name}"
            if beyond[0]:
                cure += f" to end below {first:g}, or analysis.s_max if the counts exist already"
            raise LincovError(
                f"binning.{name}: from {name} = {first:g} on, bins lie beyond the geometry, which "
                f"measures {size} Mpc/h. They would have no RR pairs, and so no xi. {cure}."
            )
