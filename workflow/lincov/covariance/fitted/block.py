"""What the model has for any one block: modes in which its whole vector varies."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
from scipy import linalg

from lincov.covariance.fitted.layout import VectorLayout
from lincov.covariance.fitted.parameters import Parameters, Values, tents
from lincov.covariance.sample import Matrix

# The modes whose amplitudes have a free error, with the prior's mean and spread for ln of that.
_FREE_AMPLITUDES = {"order 0": (-0.03, 0.18), "anisotropy": (-0.02, 0.1)}

Sides = tuple[Matrix, Matrix]  # of each of two blocks, for one pair of tracers


@dataclass(frozen=True, eq=False)
class Amplitudes:
    """The first two are (pairs, bins, components, mu), from a signal's noise to the vector's."""

    of_shot_noise: Matrix
    of_clustering: Matrix
    modes: Matrix  # (modes, places in the grid)


class BlockModel(ABC):
    """``mean`` is the mocks' mean vector. ``variances`` are rough ones, which set the units.

    Unless it is ``clustered``, it has the simplest form that mocks can have. Without
    ``small_scales`` it is Gaussian, which serves to test the checks.
    """

    kinds: tuple[str, ...]  # of its own groups of parameters
    scale_knots: int  # of a factor on its errors that varies slowly with the scale
    usual_modes: ClassVar[Mapping[str, float]]  # ln of each mode's chi^2, where that is not -2

    def __init__(
        self,
        number: int,
        layout: VectorLayout,
        mean: Matrix,
        variances: Matrix,
        clustered: bool,
        small_scales: bool,
    ) -> None:
        self.number, self.layout, self.clustered, self.mean = number, layout, clustered, mean
        self.names = [(kind, number) for kind in (*self.kinds, "modes", "amplitude")]
        self.variances, self._small_scales = np.exp(layout.filled(np.log(variances))), small_scales
        self.modes = {"mean": np.zeros(layout.places.size)}
        for name, shape in self._shapes().items() if small_scales and clustered else ():
            chi_squared = float(layout.vector(shape) ** 2 @ (1 / variances))
            self.modes[name] = shape.ravel() / np.sqrt(max(chi_squared, 1e-300))
        shapes = [self.modes.get(name, 0 * self.modes["mean"]) for name in _FREE_AMPLITUDES]
        self._signal = np.transpose([layout.vector(shape) for shape in shapes])
        self._of_amplitudes = 0 * self._signal.T

    @cached_property
    def signal(self) -> Matrix:
        """The mean, as (pairs, bins, mu)."""
        return self.layout.on_grid(self.layout.filled(self.mean))

    @cached_property
    def _knots(self) -> tuple[Matrix, Matrix]:
        """In ln s or ln k, with the matrix that interpolates between them."""
        logs = np.log(self.layout.centres)
        knots = np.linspace(logs[0], logs[-1] + 1e-3, self.scale_knots)
        return knots, tents(logs, knots)

    def _shapes(self) -> dict[str, Matrix]:
        """In which whole vectors vary together, beyond what is Gaussian.

        A mock with more or denser haloes than another has a higher signal on all scales.
        """
        layout, mean = self.layout, self.layout.filled(self.mean)
        shapes, isotropic = {"mean": mean}, self.signal.mean(axis=2, keepdims=True)
        for order in layout.orders[: layout.shape[1]]:
            shapes[f"order {order}"] = layout.of_grid(isotropic * layout.legendre(order))
        if layout.shape[1] > 1:
            shapes["anisotropy"] = layout.of_grid(self.signal - isotropic)
        if layout.shape[2] > 1:
            shapes["dilation"] = layout.slopes(mean)
        for tracer in layout.tracers if len(layout.pairs) > 1 else ():  # each one's own amplitude
            shapes[f"tracer {tracer}"] = mean * layout.shares_of(tracer)[:, None, None]
        return shapes

    def add_priors(self, prior: Parameters) -> None:
        usual = [self.usual_modes.get(name, -2) for name in self.modes]
        prior.add(("modes", self.number), usual, np.full(len(usual), 2))
        prior.add(("amplitude", self.number), *np.transpose(list(_FREE_AMPLITUDES.values())))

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

    def _more_signal(self, p: Values) -> Matrix:
        """For each pair of tracers: the factor on it, in another survey than the mocks'."""
        return np.broadcast_to(p.get(("more_signal", self.number), 1), self.layout.shape[0])

    def _scaled_modes(self, p: Values) -> Matrix:
        """Their variance is a trispectrum, which goes as the cube of the spectrum."""
        factors = np.repeat(self._more_signal(p) ** 1.5, np.prod(self.layout.shape[1:]))
        return np.outer(np.exp(p["modes", self.number] / 2), factors) * list(self.modes.values())

    @abstractmethod
    def amplitudes(self, p: Values) -> Amplitudes: ...
