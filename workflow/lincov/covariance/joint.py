"""A model of the joint covariance of xi and zeta, with terms that are not Gaussian.

A mock's vector is a Gaussian part, plus a few modes, after which zeta gains G times the mock's xi.
The noise of the randoms comes last, since xi and zeta have other randoms:

    C = L (D S D + U U^T) L^T + randoms,    L = [[1, 0], [G, 1]]

S is the semi-analytic matrix for infinite randoms, D is diagonal, and U holds the modes. So C is
positive definite wherever S is. Joint vectors have xi first.
"""

from collections.abc import Callable

import numpy as np

from lincov.covariance.fitted.mixing import ModelFit
from lincov.covariance.fitted.parameters import Parameters
from lincov.covariance.fitted.scoring import ParametricModel, solve, whitener
from lincov.covariance.model import Measured
from lincov.covariance.sample import Matrix

Randoms = tuple[Measured, Measured]  # of xi and of zeta
Gaussian = Callable[[Matrix, Randoms], Matrix]  # from the shot-noise rescalings of xi and zeta
_EXACT = Measured(), Measured()


class JointModel(ParametricModel):
    def __init__(
        self,
        gaussian: Gaussian,
        measured: Randoms,
        responses: Matrix,
        monopole: Matrix,
        mean: Matrix,
        ells: tuple[int, ...] = (),
    ) -> None:
        """``mean`` is the mocks' mean vector, and ``measured`` the randoms that they have.

        responses: (shapes, multipoles, long sides, separations), of zeta to xi's monopole.
        monopole: the weight of each component of xi in that.
        ells: of xi's components, where they are multipoles.
        """
        self._gaussian, self._measured = gaussian, measured
        _, multipoles, sides, separations = responses.shape
        self._split = split = len(monopole) * separations
        start = gaussian(np.ones(2), measured)
        self._responses = _scaled_responses(responses, monopole, ells, start)
        # One term alone gives a correlation of about its amplitude. Variants are held closer.
        spreads = np.full(len(self._responses), 0.5)
        spreads[len(responses) : len(responses) * (1 + multipoles + len(monopole))] = 0.1
        self._modes = _scaled_modes(responses, mean, start, split)
        lengths = [separations] * len(monopole) + [sides] * multipoles
        self._components = np.repeat(np.arange(len(lengths)), lengths)
        # Terms that are not Gaussian fade from the first bin on.
        self._fading = np.concatenate([1 / (1 + np.arange(n)) for n in lengths])
        self.parameters = prior = Parameters()
        prior.add("shot_noise", 0, [0.3, 0.3])
        prior.add("components", 0, np.full(len(lengths), 0.02))
        prior.add("small_scales", 0, np.full(len(lengths), 0.05))
        prior.add("responses", 0, spreads)
        prior.add("modes", -2, np.full(len(self._modes), 2))

    def covariance(self, values: Matrix, randoms: Randoms | None = None) -> Matrix:
        """By default, of vectors that are measured as the mocks are."""
        p, split = self.parameters.named(values), self._split
        alphas = np.exp(p["shot_noise"])
        exact = self._gaussian(alphas, _EXACT)
        of_randoms = self._gaussian(alphas, randoms or self._measured) - exact
        components = self._components
        scale = np.exp(p["components"][components] + p["small_scales"][components] * self._fading)
        modes = self._modes * np.exp(p["modes"] / 2)[:, None]
        coupling = np.eye(len(exact))
        coupling[split:, :split] = np.tensordot(p["responses"], self._responses, 1)
        total = coupling @ (exact * np.outer(scale, scale) + modes.T @ modes) @ coupling.T
        total += of_randoms
        return (total + total.T) / 2


def _scaled_responses(
    responses: Matrix, monopole: Matrix, ells: tuple[int, ...], covariance: Matrix
) -> Matrix:
    """Terms of G, each of which adds 1 to zeta's chi^2.

    First each shape as it is; then in one multipole of zeta; then for one component of xi.
    Last, xi_l of the long side times xi_l of the short one adds to zeta_l, over all orientations.
    """
    multipoles, sides, separations = responses.shape[1:]
    uses = [(np.ones(multipoles), monopole)]
    uses += [(only, monopole) for only in np.eye(multipoles)]
    uses += [(np.ones(multipoles), only) for only in np.eye(len(monopole))]
    split = len(monopole) * separations
    terms = np.concatenate([np.einsum("klab,l,c->klacb", responses, *use) for use in uses])
    for component, ell in enumerate(ells):
        if 0 < ell < multipoles:
            term = np.zeros_like(terms[:1])
            term[0, ell, :, component] = responses[0, 0]
            terms = np.concatenate([terms, term])
    terms = terms.reshape(-1, multipoles * sides, split)
    whitened = whitener(covariance[split:, split:]) @ terms
    squares = np.sum(whitened @ covariance[:split, :split] * whitened, axis=(1, 2))
    return terms / np.sqrt(np.maximum(squares, 1e-300))[:, None, None]


def _scaled_modes(responses: Matrix, mean: Matrix, covariance: Matrix, split: int) -> Matrix:
    """Shapes in which whole vectors vary, each of unit chi^2.

    A mock may be more clustered as a whole, and zeta follows xi at scales that the vector lacks.
    """
    of_xi = np.arange(len(mean)) < split
    shapes = [mean * of_xi, mean * ~of_xi, mean * np.where(of_xi, 1, 2)]
    for shape in responses.sum(axis=-1):
        shapes.append(np.concatenate([np.zeros(split), shape.ravel()]))
    modes = np.array(shapes)
    squares = np.sum((modes @ whitener(covariance).T) ** 2, axis=1)
    return modes / np.sqrt(np.maximum(squares, 1e-300))[:, None]


def fit_joint(model: JointModel, vectors: Matrix) -> ModelFit:
    return ModelFit(vectors, solve(model, vectors))
