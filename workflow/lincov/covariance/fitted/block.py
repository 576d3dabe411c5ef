"""What the model has for one block: a survey's edges, close pairs, and modes of the whole."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from lincov.covariance.fitted.layout import VectorLayout
from lincov.covariance.fitted.parameters import Parameters, Values, smooth, tents
from lincov.covariance.sample import Matrix

OF_A_BLOCK = (
    "edges",
    "edges_of_clustering",
    "scales",
    "close_pairs",
    "components",
    "modes",
    "amplitude",
)
# The usual ln of each mode's chi^2, where that is not -2.
_USUAL_MODES = {"square": -4, "anisotropy": -0.7}
_SCALE_KNOTS = 5
# The modes whose amplitudes have a free error, with the prior's mean and spread for ln of that.
_FREE_AMPLITUDES = {"order 0": (-0.03, 0.18), "anisotropy": (-0.02, 0.1)}


@dataclass(frozen=True, eq=False)
class Amplitudes:
    """The first two are (pairs, separations, components, mu), from xi's noise to the vector's."""

    of_shot_noise: Matrix
    of_clustering: Matrix
    modes: Matrix  # (modes, places in the grid)


class BlockModel:
    def __init__(
        self,
        number: int,
        layout: VectorLayout,
        mean: Matrix,
        variances: Matrix,
        clustered: bool,
        small_scales: bool,
    ) -> None:
        """``mean`` is the mocks' mean vector. ``variances`` are rough ones, which set the units.

        If it is not ``clustered``, it is shot noise alone. Without ``small_scales`` it is
        Gaussian, which serves to test the checks.
        """
        self.number, self.layout, self.clustered, self.mean = number, layout, clustered, mean
        self.names = [(kind, number) for kind in OF_A_BLOCK]  # of its parameters
        mean, self._variances = layout.filled(mean), np.exp(layout.filled(np.log(variances)))
        xi = np.maximum(layout.on_grid(mean), -0.5)
        self._xi = xi * small_scales
        self.modes = {"mean": np.zeros(mean.size)}
        if small_scales and clustered:
            self.modes = _modes(layout, mean, xi, variances)
        shapes = [self.modes.get(name, 0 * self.modes["mean"]) for name in _FREE_AMPLITUDES]
        self._signal = np.transpose([layout.vector(shape) for shape in shapes])
        self._of_amplitudes = 0 * self._signal.T
        log_s = np.log(layout.centres)
        self._knots = np.linspace(log_s[0], log_s[-1] + 1e-3, _SCALE_KNOTS)
        self._of_knots = tents(log_s, self._knots)
        x = (layout.centres / layout.edges[-1])[:, None]
        second, fourth = layout.legendre(2), layout.legendre(4)
        of_edges = x - 0.5, (2 * x - 1) ** 2, second, x * second, x * fourth
        self._edge_shapes = np.stack(np.broadcast_arrays(*of_edges), axis=-1)

    def rough_shot_noise(self, tracer: int) -> float:
        """Its square, from the variances of the pair that has most of this tracer."""
        layout = self.layout
        pair = np.argmax([pair.count(tracer) for pair in layout.pairs])
        of_weights = (layout.weights[-1] ** 2).sum() * layout.weights.shape[1] * layout.length
        levels = self._variances[pair, -1] * layout.volumes / of_weights
        return float(np.median(levels / (1 + self._xi[pair]).mean(axis=1)))

    def add_priors(self, prior: Parameters) -> None:
        n, knots, shape = self.number, self._knots, self.layout.shape
        prior.add(("edges", n), [0.2, 0, 0, 0, 0], [0.2, 0.06, 0.03, 0.15, 0.03])
        prior.add(("edges_of_clustering", n), 0, [0.09, 0.06, 0.06])
        prior.add(("scales", n), 0, smooth(knots, 0.015 * max(np.ptp(knots) - 1, 1), 1.5))
        prior.add(("close_pairs", n), [1, 0], [0.4, 0.25])
        prior.add(("components", n), 0, np.full(shape[0] * shape[1], 0.02))
        usual = [_USUAL_MODES.get(name, -2) for name in self.modes]
        prior.add(("modes", n), usual, np.full(len(usual), 2))
        prior.add(("amplitude", n), *np.transpose(list(_FREE_AMPLITUDES.values())))

    def find_amplitudes(self, covariance: Matrix) -> None:
        """The weights that estimate the free amplitudes, for a rough ``covariance``."""
        weighted = linalg.cho_solve(linalg.cho_factor(covariance), self._signal).T
        self._of_amplitudes = np.linalg.pinv(weighted @ self._signal, hermitian=True) @ weighted

    def rescaled(self, p: Values, rows: Matrix) -> Matrix:
        """With the error of each amplitude times a free factor. ``rows`` go by its elements.

        Modes can only add to it. But reconstruction leaves it less than Gaussian terms give.
        """
        gains = np.expm1(p["amplitude", self.number])
        return rows + (self._signal * gains) @ (self._of_amplitudes @ rows)

    def amplitudes(self, p: Values) -> Amplitudes:
        """Edges leave fewer pairs at large separations, and clustering more at small ones."""
        n, layout = self.number, self.layout
        both = self._edge_shapes @ p["edges", n] + (self._of_knots @ p["scales", n])[:, None]
        further = self._edge_shapes[..., [0, 1, 3]] @ p["edges_of_clustering", n]
        of_noise, of_clustering = p["close_pairs", n]
        weights = np.exp(p["components", n]).reshape(*layout.shape[:2], 1) * layout.weights
        more_xi = np.broadcast_to(p.get(("more_xi", n), 1), layout.shape[0])  # in another survey
        log_pairs = np.log1p(np.maximum(more_xi[:, None, None] * self._xi, -0.5))
        noise = np.exp(both + of_noise / 2 * log_pairs) / np.sqrt(layout.kept)
        clustering = np.exp(both + further + of_clustering * log_pairs)
        modes = np.array(list(self.modes.values())) * np.repeat(more_xi, np.prod(layout.shape[1:]))
        return Amplitudes(
            noise[:, :, None] * weights[:, None],
            clustering[:, :, None] * weights[:, None],
            modes * np.exp(p["modes", n] / 2)[:, None],
        )


def _modes(layout: VectorLayout, mean: Matrix, xi: Matrix, variances: Matrix) -> dict[str, Matrix]:
    """Shapes in which whole vectors vary together, beyond what is Gaussian. Each has unit chi^2.

    A mock with more or denser haloes than another has a higher xi on all scales, and most of all
    where xi is large. The mean density of a small survey shifts 1 + xi as a whole.
    """
    isotropic = xi.mean(axis=2, keepdims=True)
    shapes = {"mean": mean, "square": layout.of_grid(xi**2)}
    shapes["density"] = layout.of_grid(1 + isotropic + 0 * xi)
    for order in layout.orders[: layout.shape[1]]:
        shapes[f"order {order}"] = layout.of_grid(isotropic * layout.legendre(order))
    if layout.shape[1] > 1:
        shapes["anisotropy"] = layout.of_grid(xi - isotropic)
    if layout.shape[2] > 1:
        shapes["dilation"] = layout.slopes(mean)
    for tracer in layout.tracers if len(layout.pairs) > 1 else ():  # each one's own amplitude
        shares = np.array([pair.count(tracer) / 2 for pair in layout.pairs])
        shapes[f"tracer {tracer}"] = mean * shares[:, None, None]
    modes = {}
    for name, shape in shapes.items():
        chi_squared = float(layout.vector(shape) ** 2 @ (1 / variances))
        modes[name] = shape.ravel() / np.sqrt(max(chi_squared, 1e-300))
    return modes
