"""The shapes in which zeta follows a fluctuation of xi.

Gravity and bias make zeta roughly Q (xi_1 xi_2 + xi_2 xi_3 + xi_3 xi_1), for a triangle's three
sides. A mock whose xi is high at one side then has a high zeta. Only shapes are needed, since their
amplitudes are fitted, so the mean xi is taken to fall as 1/r^2.
"""

import numpy as np
from numpy.polynomial import legendre

from lincov.analyses.three_point.triangles import Triplets
from lincov.covariance.fitted.parameters import tents
from lincov.covariance.sample import Matrix

_ANGLES = 48


def responses(triplets: Triplets, separations: Matrix) -> Matrix:
    """(3, multipoles, long sides, separations): the change of zeta with xi at these separations.

    The three are for the long side, the third side and the short side. Beyond its first and last
    separation, the change of xi is taken to stay as it is there.
    """
    compression = triplets.compression
    chi, weights = legendre.leggauss(_ANGLES)
    ells = np.arange(triplets.ell_max + 1)
    projection = (legendre.legvander(chi, triplets.ell_max) * (ells + 0.5)).T * weights
    sides = (triplets.edges[1:] + triplets.edges[:-1]) / 2
    long_sides = sides[-len(compression.weights) :]
    found = np.zeros((3, len(ells), len(long_sides), len(separations)))
    for row, column in zip(*np.nonzero(compression.weights), strict=True):
        long, short = np.full(_ANGLES, long_sides[row]), np.full(_ANGLES, sides[column])
        triangle = np.array([long, np.sqrt(long**2 + short**2 - 2 * long * short * chi), short])
        xi = triangle**-2
        for side, lengths in enumerate(triangle):
            change = (xi.sum(axis=0) - xi[side])[:, None] * tents(lengths, separations)
            found[side, :, row] += compression.weights[row, column] * projection @ change
    return found
