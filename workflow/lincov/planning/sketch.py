"""A smooth sketch of A and B at any rebinning, which is enough to foresee an estimate's noise.

Points with the power P, in units of their shot noise, have A = (1 + P)^2, and sub-catalogues of
the size c add B = 2 (1 + P) + 1/c. P has a standard shape here, and one free amplitude. All
components of the vector are taken to be alike and independent, so the sketch is of one of them.
"""

from dataclasses import dataclass

import numpy as np

from lincov.covariance.fitted.kernels import Kernels
from lincov.covariance.fitted.layout import VectorLayout
from lincov.covariance.sample import Matrix
from lincov.estimators.statistics import Rebinning, isotropic
from lincov.mocks.spectrum import built_in_spectrum
from lincov.sources.generated import LognormalSource
from lincov.sources.subsurvey import Subsurvey
from lincov.survey.cosmology import Cosmology

_STANDARD = Cosmology(omega_m=0.31, omega_b=0.048, h=0.68)
_MOST_SEPARATIONS = 200  # more are taken as copies of so many


@dataclass(frozen=True, eq=False)
class Sketch:
    a: Matrix
    b: Matrix
    copies: float  # of these, in the whole vector


def sketch(subsurvey: Subsurvey, bins: Rebinning, amplitude: float) -> Sketch:
    """An amplitude of 0 is for unclustered points."""
    edges = _middle(bins.edges)
    unit = np.eye(len(edges) - 1)
    power, square = _powers(subsurvey, edges) if amplitude else (unit, unit)
    return Sketch(
        a=unit + 2 * amplitude * power + amplitude**2 * square,
        b=(2 + 1 / subsurvey.randoms.part_size) * unit + 2 * amplitude * power,
        copies=subsurvey.vector_length(bins) / len(unit),
    )


def amplitude_for(subsurvey: Subsurvey, bins: Rebinning, excess: float) -> float:
    """``excess`` is the mean of what 2 P adds to a variance in these bins, over its shot noise."""
    power = _powers(subsurvey, _middle(bins.edges))[0]
    return max(excess, 0) / (2 * float(np.diag(power).mean()))


def _middle(edges: Matrix) -> Matrix:
    first = max(len(edges) - 1 - _MOST_SEPARATIONS, 0) // 2
    return edges[first : first + _MOST_SEPARATIONS + 1]


def _powers(subsurvey: Subsurvey, edges: Matrix) -> tuple[Matrix, Matrix]:
    """The covariances of the standard P and of its square, over shot noise."""
    statistic = subsurvey.statistics[0]
    layout = VectorLayout.of(edges, isotropic() if statistic.ells else statistic, 1)
    kernels, size = Kernels([layout]), len(edges) - 1
    k = kernels.wavenumbers
    power = k**-1.2 if layout.angular else built_in_spectrum(_STANDARD)(k)
    if isinstance(subsurvey.source, LognormalSource) and not layout.angular:
        power = power * np.exp(-((k * subsurvey.source.clustering.smoothing) ** 2))
    unit = np.sqrt(np.outer(layout.volumes, layout.volumes))
    bands = kernels.between(layout, layout)[0, 0]
    return unit * (power @ bands).reshape(size, size), unit * (power**2 @ bands).reshape(size, size)
