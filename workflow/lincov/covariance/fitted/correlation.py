"""What the model has for a block of xi: a survey's edges, and close pairs."""

from functools import cached_property
from typing import ClassVar

import numpy as np

from lincov.covariance.fitted.block import Amplitudes, BlockModel
from lincov.covariance.fitted.parameters import Parameters, Values, smooth
from lincov.covariance.sample import Matrix


class CorrelationBlock(BlockModel):
    """Its simplest form is shot noise alone."""

    kinds = "edges", "edges_of_clustering", "scales", "close_pairs", "components"
    scale_knots = 5
    usual_modes: ClassVar = {"square": -4, "anisotropy": -0.7}

    @cached_property
    def _xi(self) -> Matrix:
        return np.maximum(self.signal, -0.5) * self._small_scales

    @cached_property
    def _edge_shapes(self) -> Matrix:
        layout = self.layout
        x = (layout.centres / layout.edges[-1])[:, None]
        second, fourth = layout.legendre(2), layout.legendre(4)
        shapes = x - 0.5, (2 * x - 1) ** 2, second, x * second, x * fourth
        return np.stack(np.broadcast_arrays(*shapes), axis=-1)

    def _shapes(self) -> dict[str, Matrix]:
        """They differ most where xi is large. A small survey's density shifts all of 1 + xi."""
        xi, isotropic = self._xi, self._xi.mean(axis=2, keepdims=True)
        further = {"square": xi**2, "density": 1 + isotropic + 0 * xi}
        return super()._shapes() | {name: self.layout.of_grid(x) for name, x in further.items()}

    def rough_shot_noise(self, tracer: int) -> float:
        """Its square, from the variances of the pair that has most of this tracer."""
        layout = self.layout
        pair = np.argmax(layout.shares_of(tracer))
        of_weights = (layout.weights[-1] ** 2).sum() * layout.weights.shape[1] * layout.length
        levels = self.variances[pair, -1] * layout.volumes / of_weights
        return float(np.median(levels / (1 + self._xi[pair]).mean(axis=1)))

    def add_priors(self, prior: Parameters) -> None:
        n, knots, shape = self.number, self._knots[0], self.layout.shape
        prior.add(("edges", n), [0.2, 0, 0, 0, 0], [0.2, 0.06, 0.03, 0.15, 0.03])
        prior.add(("edges_of_clustering", n), 0, [0.09, 0.06, 0.06])
        prior.add(("scales", n), 0, smooth(knots, 0.015 * max(np.ptp(knots) - 1, 1), 1.5))
        prior.add(("close_pairs", n), [1, 0], [0.4, 0.25])
        prior.add(("components", n), 0, np.full(shape[0] * shape[1], 0.02))
        super().add_priors(prior)

    def amplitudes(self, p: Values) -> Amplitudes:
        """Edges leave fewer pairs at large separations, and clustering more at small ones."""
        n, layout = self.number, self.layout
        both = self._edge_shapes @ p["edges", n] + (self._knots[1] @ p["scales", n])[:, None]
        further = self._edge_shapes[..., [0, 1, 3]] @ p["edges_of_clustering", n]
        of_noise, of_clustering = p["close_pairs", n]
        weights = np.exp(p["components", n]).reshape(*layout.shape[:2], 1) * layout.weights
        log_pairs = np.log1p(np.maximum(self._more_signal(p)[:, None, None] * self._xi, -0.5))
        noise = np.exp(both + of_noise / 2 * log_pairs) / np.sqrt(layout.kept)
        clustering = np.exp(both + further + of_clustering * log_pairs)
        return Amplitudes(
            noise[:, :, None] * weights[:, None],
            clustering[:, :, None] * weights[:, None],
            self._scaled_modes(p),
        )
