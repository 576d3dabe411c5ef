"""The power spectra and the shot noise of the tracers, and how far any two of them are alike."""

from collections.abc import Hashable, Sequence
from functools import cache
from itertools import combinations, product

import numpy as np
from numpy.polynomial import legendre
from scipy.special import expit

from lincov.covariance.fitted.block import BlockModel
from lincov.covariance.fitted.parameters import Parameters, Values, smooth, tents
from lincov.covariance.sample import Matrix
from lincov.mocks.spectrum import Spectrum, built_in_spectrum
from lincov.survey.cosmology import Cosmology

# Gauss's rule for the mean of an even function of mu. A last point, without weight, is for a plane.
MU, MU_WEIGHTS = (np.append(values[12:], 0) for values in legendre.leggauss(24))
_KNOTS, _ANISOTROPY_KNOTS = 10, 4
_TEMPLATE = Cosmology(omega_m=0.31, omega_b=0.048, h=0.68)
_OF_A_TRACER = "shot_noise", "spectrum", "distortion", "anisotropy"
_OF_A_PAIR = "coherence", "shared_points", "displacement"


@cache
def _template() -> Spectrum:
    return built_in_spectrum(_TEMPLATE)


class TracerSpectrum:
    """It is free within the wavenumbers that the tracer's first block sees."""

    def __init__(self, number: int, block: BlockModel, k: Matrix, prior: Parameters) -> None:
        self._number, self._k, self._clustered = number, k[:, None], block.clustered
        layout = block.layout
        self._log_template = -1.2 * np.log(k * layout.centres.mean() / 6)
        if not layout.angular:
            self._log_template = np.log(_template()(k) / _template()(np.array([0.15])))
        ends = np.log([1 / layout.edges[-1], 3 / np.diff(layout.edges).min()])
        knots, few = (np.linspace(ends[0], ends[1], n) for n in (_KNOTS, _ANISOTROPY_KNOTS))
        self._of_knots, self._of_few = tents(np.log(k), knots), tents(np.log(k), few)
        # In a plane the spectrum is a projection, and less like the template.
        freedom = 0.3 if layout.dimensions == 3 else 0.8
        prior.add(("shot_noise", number), np.log(block.rough_shot_noise(number)) - 0.7, 3)
        prior.add(("spectrum", number), 0, smooth(knots, freedom, 2.5, level=2))
        prior.add(("distortion", number), [0.3, np.log(3)], [0.4, 0.7])
        prior.add(("anisotropy", number), 0, smooth(np.linspace(0, 4, len(few)), 0.25, 2))

    def roots(self, p: Values) -> tuple[float, Matrix]:
        """Of its shot noise, and of its clustering as (k, mu).

        For another survey than the mocks', ``p`` has factors on both.
        """
        log_noise, spectrum, (beta, log_dispersion), anisotropy = (
            p[name, self._number] for name in _OF_A_TRACER
        )
        log_power = np.outer(self._of_few @ anisotropy, 1.5 * MU**2 - 0.5)
        log_power += (self._log_template + self._of_knots @ spectrum)[:, None]
        kaiser = (1 + beta * MU**2) ** 2 / (1 + beta / 3) ** 2
        fingers = 1 + (self._k * MU * np.exp(log_dispersion)) ** 2 / 2
        noise = float(np.exp(log_noise[0] / 4))
        power = np.exp(log_power) * kaiser / fingers * p.get(("more_power", self._number), 1)
        more_noise = float(p.get(("more_noise", self._number), 1))
        return noise * more_noise**0.5, self._clustered * noise * np.sqrt(power)


class Spectra:
    """Of all tracers of some blocks, at the wavenumbers ``k``."""

    def __init__(self, blocks: Sequence[BlockModel], k: Matrix, prior: Parameters) -> None:
        self._k, self._tracers = k, dict[int, TracerSpectrum]()
        for block in blocks:
            for number in block.layout.tracers:
                if number not in self._tracers:
                    self._tracers[number] = TracerSpectrum(number, block, k, prior)
        for name in _OF_A_TRACER[1:]:
            prior.make_alike([(name, number) for number in self._tracers])
        crossed = {pair for block in blocks for pair in block.layout.pairs}
        narrowest = min(np.diff(block.layout.edges).min() for block in blocks)
        log_distance = np.log(min(2, 0.4 * narrowest))
        for pair in combinations(sorted(self._tracers), 2):
            # Cross-correlated tracers are mostly different galaxies. Others are often the same.
            is_crossed = pair in crossed
            prior.add(("coherence", *pair), 2.5, 1)
            prior.add(("shared_points", *pair), -2.5 if is_crossed else 2.5, 2.5)
            usual = [log_distance - is_crossed, 0, 0.15]
            prior.add(("displacement", *pair), usual, [1.2, 0.15, 0.15])

    @staticmethod
    def names(one: Sequence[int], other: Sequence[int]) -> list[Hashable]:
        """Of the parameters that enter the spectra between these tracers and those."""
        pairs = {(min(pair), max(pair)) for pair in product(one, other)}
        of_pairs = [(name, *pair) for name in _OF_A_PAIR for pair in pairs]
        return [*product(_OF_A_TRACER, {*one, *other}), *of_pairs]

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
