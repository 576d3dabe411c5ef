"""The power spectra and the shot noise of the tracers, and how far any two of them are alike."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Sequence
from functools import cache
from itertools import combinations, product

import numpy as np
from numpy.polynomial import Legendre, legendre
from scipy.special import expit

from lincov.covariance.fitted.block import BlockModel
from lincov.covariance.fitted.correlation import CorrelationBlock
from lincov.covariance.fitted.parameters import Parameters, Values, smooth, tents
from lincov.covariance.sample import Matrix
from lincov.mocks.spectrum import Spectrum, built_in_spectrum
from lincov.survey.cosmology import Cosmology

# Gauss's rule for the mean of an even function of mu. A last point, without weight, is for a plane.
MU, MU_WEIGHTS = (np.append(values[12:], 0) for values in legendre.leggauss(24))
_KNOTS, _ANISOTROPY_KNOTS = 10, 4
_TEMPLATE = Cosmology(omega_m=0.31, omega_b=0.048, h=0.68)
_EVEN_POLES = np.array([Legendre.basis(order)(MU) for order in (2, 4)])
_LEAST_POWER = 0.05  # in any direction, over the mean. A few noisy multipoles may give less
_OF_A_PAIR = "coherence", "shared_points", "displacement"


@cache
def _template() -> Spectrum:
    return built_in_spectrum(_TEMPLATE)


@cache
def polynomials(orders: tuple[int, ...]) -> Matrix:
    """(orders, MU): with MU_WEIGHTS, they give a function's multipoles."""
    return np.array([(2 * n + 1) * Legendre.basis(n)(MU) for n in orders])


class TracerSpectrum(ABC):
    """As the tracer's first block sees it. Powers are over the root of 2 pi times the volume."""

    kinds: tuple[str, ...]  # of its groups of parameters. The first sets its unit

    def __init__(self, number: int) -> None:
        self.number = number

    @abstractmethod
    def _powers(self, *groups: Matrix) -> tuple[float, Matrix]:
        """Its shot noise, and its clustering as (k, mu)."""

    def roots(self, p: Values) -> tuple[float, Matrix]:
        """Of those two. For another survey than the mocks', ``p`` has factors on both."""
        noise, power = self._powers(*(p[kind, self.number] for kind in self.kinds))
        noise *= float(p.get(("more_noise", self.number), 1))
        return noise**0.5, np.sqrt(power * p.get(("more_power", self.number), 1))


class FreeSpectrum(TracerSpectrum):
    """It is free within the wavenumbers that a block of xi sees."""

    kinds = "shot_noise", "spectrum", "distortion", "anisotropy"

    def __init__(self, number: int, block: CorrelationBlock, k: Matrix, prior: Parameters) -> None:
        super().__init__(number)
        self._k, self._clustered, layout = k[:, None], block.clustered, block.layout
        self._log_template = -1.2 * np.log(k * layout.centres.mean() / 6)
        if not layout.angular:
            self._log_template = np.log(_template()(k) / _template()(np.array([0.15])))
        low, high = np.log(layout.wavenumbers)
        knots, few = (np.linspace(low, high, n) for n in (_KNOTS, _ANISOTROPY_KNOTS))
        self._of_knots, self._of_few = tents(np.log(k), knots), tents(np.log(k), few)
        # In a plane the spectrum is a projection, and less like the template.
        freedom = 0.3 if layout.dimensions == 3 else 0.8
        prior.add(("shot_noise", number), np.log(block.rough_shot_noise(number)) - 0.7, 3)
        prior.add(("spectrum", number), 0, smooth(knots, freedom, 2.5, level=2))
        prior.add(("distortion", number), [0.3, np.log(3)], [0.4, 0.7])
        prior.add(("anisotropy", number), 0, smooth(np.linspace(0, 4, len(few)), 0.25, 2))

    def _powers(self, *groups: Matrix) -> tuple[float, Matrix]:
        log_noise, spectrum, (beta, log_dispersion), anisotropy = groups
        log_power = np.outer(self._of_few @ anisotropy, 1.5 * MU**2 - 0.5)
        log_power += (self._log_template + self._of_knots @ spectrum)[:, None]
        kaiser = (1 + beta * MU**2) ** 2 / (1 + beta / 3) ** 2
        fingers = 1 + (self._k * MU * np.exp(log_dispersion)) ** 2 / 2
        noise = float(np.exp(log_noise[0] / 2))
        return noise, self._clustered * noise * np.exp(log_power) * kaiser / fingers


class MeasuredSpectrum(TracerSpectrum):
    """It is the mocks' mean. Only the volume and the shot noise are not known."""

    kinds = "volume", "noise_of_power", "beyond_multipoles"

    def __init__(self, number: int, block: BlockModel, k: Matrix, prior: Parameters) -> None:
        super().__init__(number)
        layout = block.layout
        pair = np.argmax(layout.shares_of(number))
        poles = layout.filled(block.mean)[pair].T @ [Legendre.basis(n)(MU) for n in layout.ells]
        power = np.maximum(poles, _LEAST_POWER * np.abs(poles).mean(axis=1, keepdims=True))
        self._power = tents(k, layout.centres) @ power
        # Rough values: those with which the variances are most nearly Gaussian ones.
        spread = block.variances[pair] * layout.volumes / (2 * np.array(layout.ells)[:, None] + 1)
        noises = np.geomspace(0.03, 30, 31) * max(np.median(power), 1e-300)
        volumes = np.log(
            spread / (8 * np.pi**3 * (power @ MU_WEIGHTS + noises[:, None, None]) ** 2)
        )
        best = np.argmin(volumes.std(axis=(1, 2)))
        prior.add(("volume", number), volumes[best].mean(), 2)
        prior.add(("noise_of_power", number), np.log(noises[best]), 1.5)
        lacking = 2 not in layout.ells, 4 not in layout.ells
        prior.add(
            ("beyond_multipoles", number),
            [0.5 * lacking[0], 0],
            0.03 + np.array([0.3, 0.05]) * lacking,
        )

    def _powers(self, *groups: Matrix) -> tuple[float, Matrix]:
        log_volume, log_noise, beyond = groups
        unit, of_mu = np.exp(log_volume[0] / 2), np.exp(beyond @ _EVEN_POLES)
        return float(unit * np.exp(log_noise[0])), unit * self._power * of_mu


class Spectra:
    """Of all tracers of some blocks, at the wavenumbers ``k``."""

    def __init__(self, blocks: Sequence[BlockModel], k: Matrix, prior: Parameters) -> None:
        self._k, self._tracers = k, dict[int, TracerSpectrum]()
        for block in blocks:
            for number in block.layout.tracers:
                if number not in self._tracers:
                    self._tracers[number] = (
                        FreeSpectrum(number, block, k, prior)
                        if isinstance(block, CorrelationBlock)
                        else MeasuredSpectrum(number, block, k, prior)
                    )
        for kind in FreeSpectrum.kinds[1:]:
            prior.make_alike(
                [(kind, n) for n, tracer in self._tracers.items() if kind in tracer.kinds]
            )
        crossed = {pair for block in blocks for pair in block.layout.pairs}
        log_distance = np.log(min(2, 1.2 / max(block.layout.wavenumbers[1] for block in blocks)))
        for pair in combinations(sorted(self._tracers), 2):
            # Cross-correlated tracers are mostly different galaxies. Others are often the same.
            is_crossed = pair in crossed
            prior.add(("coherence", *pair), 2.5, 1)
            prior.add(("shared_points", *pair), -2.5 if is_crossed else 2.5, 2.5)
            usual = [log_distance - is_crossed, 0, 0.15]
            prior.add(("displacement", *pair), usual, [1.2, 0.15, 0.15])

    def names(self, one: Sequence[int], other: Sequence[int]) -> list[Hashable]:
        """Of the parameters that enter the spectra between these tracers and those."""
        pairs = {(min(pair), max(pair)) for pair in product(one, other)}
        of_pairs = [(name, *pair) for name in _OF_A_PAIR for pair in pairs]
        return [*((k, n) for n in {*one, *other} for k in self._tracers[n].kinds), *of_pairs]

    def between(self, p: Values, a: int, b: int) -> Matrix:
        """(2, k, mu): two tracers' shot noise, and that plus their clustering.

        Reconstruction moves each galaxy by some Mpc/h, and further along the line of sight. That
        takes the coherence of two catalogues from their short waves.
        """
        noise, clustering = self._tracers[a].roots(p)
        if a == b:
            return noise**2 + np.array([0 * clustering, clustering**2])
        other_noise, other_clustering = self._tracers[b].roots(p)
        coherence, shared, (log_distance, of_clustering, along) = (
            p[name, min(a, b), max(a, b)] for name in _OF_A_PAIR
        )
        phases = np.outer(self._k**2 / 2, np.exp(2 * (log_distance + along * MU**2)))
        white = noise * other_noise * expit(shared) * np.exp(-phases)
        coherence = np.tanh(coherence) * np.exp(-phases * np.exp(2 * of_clustering))
        return np.array([white, white + coherence * clustering * other_clustering])
