"""The Landy-Szalay estimator, from normalised counts."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Terms:
    """Counts over their norms. xi = (dd - 2 dr + ss) / rr.

    For two tracers ``dr`` is the mean of D1R2 and R1D2. ``ss`` is ``rr`` unless the randoms in
    the numerator are shifted ones.
    """

    dd: Floats
    dr: Floats
    ss: Floats
    rr: Floats

    def xi(self) -> Floats:
        """The caller makes sure that no bin of ``rr`` is empty."""
        return (self.dd - 2 * self.dr + self.ss) / self.rr


def pool(measurements: Sequence[Terms]) -> Terms:
    """The counts of one data catalogue against several equal random catalogues together."""
    parts = ([getattr(m, term.name) for m in measurements] for term in fields(Terms))
    return Terms(*(sum(part[1:], part[0]) / len(measurements) for part in parts))
