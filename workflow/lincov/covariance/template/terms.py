"""The linear model that is fitted to every mock: their mean, dilated, with broad-band terms."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.polynomial import Legendre
from scipy import linalg, special
from scipy.interpolate import CubicSpline

from lincov.covariance.fitted.layout import VectorLayout, with_runs
from lincov.covariance.precision import eigenspectrum
from lincov.covariance.sample import Matrix
from lincov.errors import LincovError

# The parameters' keys in validation.json, and their names in a sentence.
PARALLEL, PERPENDICULAR, DILATION, AMPLITUDE = (
    "dilation along",
    "dilation across",
    "dilation",
    "amplitude",
)
_ALPHA = "\N{GREEK SMALL LETTER ALPHA}"
IN_WORDS = {
    PARALLEL: f"{_ALPHA}∥",
    PERPENDICULAR: f"{_ALPHA}⊥",
    DILATION: _ALPHA,
    AMPLITUDE: "the amplitude",
}
_CHOICES = (PARALLEL, PERPENDICULAR, AMPLITUDE), (DILATION, AMPLITUDE), (AMPLITUDE,)
_BROAD_BAND = 0, -1, -2  # powers of the separation, or of 1 / k
_STRETCHED = {DILATION: 3, PARALLEL: 1, PERPENDICULAR: 2}  # so many axes
_FEWEST_SEPARATIONS = 4  # for a slope
# A parameter is left out if more of its information than this is the noise of the mean.
_MOST_NOISE = 0.25
_LARGEST_DILATION = 0.2  # a larger error is beyond a linear model
_NOISE_MOCKS = 100  # so many are enough to measure that noise


@dataclass(frozen=True, eq=False)
class Signal:
    """A measured vector that serves as the template: the mocks' mean, or the survey's own."""

    mean: Matrix
    noise: Matrix  # rows whose outer products add up to its covariance
    mocks: int = 1

    @classmethod
    def of_mocks(cls, vectors: Matrix) -> Self:
        mean, mocks = vectors.mean(axis=0), len(vectors)
        noise = vectors[:_NOISE_MOCKS] - mean
        return cls(mean, noise / np.sqrt(len(noise) * (mocks - 1)), mocks)

    def part(self, run: slice) -> "Signal":
        return Signal(self.mean[run], self.noise[:, run], self.mocks)

    def on_grid(self, layout: VectorLayout) -> Matrix:
        """The mean, and then the rows of its noise."""
        return np.array([layout.filled(vector).ravel() for vector in (self.mean, *self.noise)])


@dataclass(frozen=True, eq=False)
class Template:
    names: tuple[str, ...]
    basis: Matrix  # (terms, elements): the derivative by each named parameter, then the others
    powers: tuple[int, ...]  # of the separation, that are free in each component

    def weights(self, covariance: Matrix) -> Matrix:
        """(elements, named parameters): least squares, in which the terms may mimic each other."""
        weighted = linalg.cho_solve(linalg.cho_factor(covariance), self.basis.T)
        scale = np.sqrt(np.maximum(np.sum(self.basis.T * weighted, axis=0), 1e-300))
        inverse = np.linalg.pinv(self.basis @ weighted / np.outer(scale, scale), hermitian=True)
        weights = (weighted / scale) @ inverse / scale * self.basis.any(axis=1)
        return np.asarray(weights[:, : len(self.names)])

    def tells_apart(self, precision: Matrix) -> bool:
        """Whether no term is a sum of the others."""
        return bool(eigenspectrum(self.basis @ precision @ self.basis.T)[0] >= 1e-10)


def template_of(layout: VectorLayout, signal: Signal, precision: Matrix) -> Template:
    """The fullest model that the signal determines, with at most half as many terms as elements.

    Without a feature such as the acoustic peak, broad-band terms mimic a dilation, and what is
    left to fit is the noise of the mean. Then they are dropped in turn, and so are the dilations.
    """
    mean = signal.mean
    if signal.mocks * mean @ precision @ mean < 2 * special.chdtri(len(mean), 1e-3):
        raise LincovError("the mocks' mean shows no clustering to make a template of")
    for template, noise in _with_noise(layout, signal):
        if _is_determined(template, noise, precision):
            return template
    raise LincovError("the mocks' mean is too noisy to be a template: use more mocks")


def templates_for(layout: VectorLayout, signal: Signal) -> list[Template]:
    """All from which ``template_of`` chooses, the fullest first."""
    return [template for template, _ in _with_noise(layout, signal)]


def smoothed_mean(layout: VectorLayout, signal: Signal) -> Matrix:
    """Without the part of its noise that is rough."""
    grids = signal.on_grid(layout)
    return layout.vector(_smoothers(layout, grids) @ grids[0].reshape(-1, layout.shape[2], 1))


def _with_noise(layout: VectorLayout, signal: Signal) -> Iterator[tuple[Template, Matrix]]:
    """The noise is as ``_is_determined`` takes it."""
    grids = signal.on_grid(layout)
    derivatives = _derivatives(layout, _smoothers(layout, grids), grids)
    for names, powers in _models(layout):
        if set(names) <= derivatives.keys():
            slopes = np.array([derivatives[name][:, layout.elements] for name in names])
            basis = np.vstack([slopes[:, 0], _broad_band(layout, powers)])
            yield Template(names, basis, powers), slopes[:, 1:]


def shared_template(layouts: Sequence[VectorLayout], signal: Signal) -> Template:
    """Each block's fullest model, with the named parameters in common."""
    derivatives, broad_band = defaultdict[str, Matrix](lambda: 0 * signal.mean), []
    for layout, run in with_runs(layouts):
        template = templates_for(layout, signal.part(run))[0]
        broad_band.append(template.basis[len(template.names) :])
        for name, slope in zip(template.names, template.basis, strict=False):
            derivatives[name][run] = slope
    basis = np.vstack([*derivatives.values(), linalg.block_diag(*broad_band)])
    return Template(tuple(derivatives), basis, ())


def rough_template(layouts: Sequence[VectorLayout], mean: Matrix) -> Template:
    """One that every vector has, even of unclustered mocks. Its slopes are not smoothed.

    It shows where a covariance matters to a fit, but its errors need not be those of a real one.
    The blocks share its parameters, and each has its own broad-band terms.
    """
    derivatives, broad_band = defaultdict[str, Matrix](lambda: 0 * mean), []
    derivatives[AMPLITUDE] = mean
    for layout, run in with_runs(layouts):
        powers = _BROAD_BAND[: layout.size // (5 * layout.shape[0] * layout.shape[1])]
        broad_band.append(_broad_band(layout, powers))
        if layout.shape[2] > 2:
            slopes = layout.slopes(layout.filled(mean[run]))
            derivatives[DILATION][run] = layout.vector(slopes)
            if layout.shape[1] > 1:
                warp = layout.of_grid(layout.on_grid(slopes) * layout.legendre(2))
                derivatives["warp"][run] = layout.vector(warp)
    basis = np.vstack([*derivatives.values(), linalg.block_diag(*broad_band)])
    return Template(tuple(derivatives), basis, powers)


def _models(layout: VectorLayout) -> Iterator[tuple[tuple[str, ...], tuple[int, ...]]]:
    pairs, components, _ = layout.shape
    for names in _CHOICES:
        for count in range(len(_BROAD_BAND), -1, -1):
            terms = len(names) + count * pairs * components
            if terms <= max(layout.size // 2, 1):
                yield names, _BROAD_BAND[:count]


def _broad_band(layout: VectorLayout, powers: tuple[int, ...]) -> Matrix:
    scales = 1 / layout.centres if layout.fourier else layout.centres
    shapes = (scales / scales.mean()) ** np.reshape(powers, (-1, 1))
    return np.kron(np.eye(layout.shape[0] * layout.shape[1]), shapes)[:, layout.elements]


def _is_determined(template: Template, noise: Matrix, precision: Matrix) -> bool:
    """``noise`` is (named parameters, draws, elements): what the mean's noise adds to the basis."""
    if not template.tells_apart(precision):
        return False
    inverse = np.linalg.inv(template.basis @ precision @ template.basis.T)
    count = len(template.names)
    for k, name in enumerate(template.names):
        # What the others cannot mimic of this parameter is this sum of the terms.
        draws = np.tensordot(inverse[k, :count] / inverse[k, k], noise, 1)
        from_noise = np.sum(draws @ precision * draws)
        if from_noise * inverse[k, k] > _MOST_NOISE:
            return False
        if name != AMPLITUDE and inverse[k, k] > _LARGEST_DILATION**2:
            return False
    return True


def _flattening(layout: VectorLayout) -> int:
    """The power of the separation, or of k, with which the signal is about flat."""
    return 1 if layout.fourier else layout.dimensions - 1


def _smoothers(layout: VectorLayout, vectors: Matrix) -> Matrix:
    """(components, separations, separations): each smooths a component of the mean.

    ``vectors`` are the mean, and then the rows of its noise.
    It penalises third differences of s^2 xi, by as much as gives the least expected error for the
    mean's own noise (Stein's estimate of the risk). So the mean of many mocks is hardly changed.
    """
    size, flat = layout.shape[2], layout.centres ** _flattening(layout)
    differences, smoothers = np.diff(np.eye(size), 3, axis=0), []
    for component in np.swapaxes(vectors.reshape(len(vectors), -1, size), 0, 1):
        sigma = np.maximum(np.linalg.norm(component[1:], axis=0), 1e-150)
        roughness = differences * flat * sigma
        penalties, axes = np.linalg.eigh(roughness.T @ roughness)
        penalties = np.maximum(penalties / max(penalties[-1], 1e-300), 0)
        modes = component / sigma @ axes
        signal, noise = modes[0], np.sum(modes[1:] ** 2, axis=0)
        kept = 1 / (1 + np.outer(np.geomspace(1e-2, 1e10, 49), penalties))
        risks = (1 - kept) ** 2 @ signal**2 + 2 * kept @ noise
        smoothers.append((sigma[:, None] * axes * kept[np.argmin(risks)]) @ (axes.T / sigma))
    return np.array(smoothers)


def _derivatives(layout: VectorLayout, smoothers: Matrix, vectors: Matrix) -> dict[str, Matrix]:
    """Of each vector as a template, by each parameter that its bins allow. All are linear in it."""
    count, size = len(vectors), layout.shape[2]
    smooth = smoothers @ vectors.reshape(count, -1, size).transpose(1, 2, 0)
    xi = smooth.transpose(2, 0, 1).reshape(count, *layout.shape)
    found = {AMPLITUDE: xi}
    if size >= _FEWEST_SEPARATIONS:
        flat, log_s = layout.centres ** _flattening(layout), np.log(layout.centres)
        of_flat = CubicSpline(log_s, np.eye(size))(log_s, 1)
        slope = (xi * flat) @ of_flat.T / flat - _flattening(layout) * xi
        found[DILATION] = slope
        if layout.shape[1] > 1:
            whole, along, turning = _angular_maps(layout)
            found[PARALLEL] = along @ slope + turning @ xi
            found[PERPENDICULAR] = whole @ slope - found[PARALLEL]
    for name, axes in _STRETCHED.items():
        if layout.fourier and name in found:  # the waves shrink, and the volume of each with them
            found[name] = -found[name] - axes * xi
    return {name: values.reshape(count, -1) for name, values in found.items()}


def _angular_maps(layout: VectorLayout) -> tuple[Matrix, Matrix, Matrix]:
    """From the components of a function f of mu, to those of f, mu^2 f and mu (1 - mu^2) df/dmu.

    Stretching the line of sight changes ln s by mu^2, and mu by mu (1 - mu^2). f is taken to hold
    the vector's own multipoles, or for wedges the lowest three.
    """
    weights = np.repeat(layout.weights, 20, axis=1) / 20
    mu = (np.arange(weights.shape[1]) + 0.5) / weights.shape[1]
    poles = [Legendre.basis(ell) for ell in layout.ells or (0, 2, 4)[: len(weights)]]
    values = np.array([pole(mu) for pole in poles])
    slopes = np.array([pole.deriv()(mu) for pole in poles])
    to_poles = np.linalg.pinv(weights @ values.T)
    whole, along, turning = (
        weights @ of_mu.T @ to_poles
        for of_mu in (values, mu**2 * values, mu * (1 - mu**2) * slopes)
    )
    return whole, along, turning
