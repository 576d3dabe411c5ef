"""B as split-random theory predicts it, beside the B that was measured."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from lincov.analyses.mocks.prediction import affordable_mocks, predict
from lincov.analyses.mocks.report.assessment import Assessment
from lincov.covariance.errors import sample_errors
from lincov.covariance.sample import Matrix
from lincov.errors import LincovError
from lincov.report.drawing import LIMIT, Drawing, cells

_CENTRES, _MOCKS = 2000, 8


@dataclass(frozen=True, eq=False)
class PredictedB:
    """Diagonals, for the first tracer at the finest rebinning."""

    measured: Matrix
    errors: Matrix
    predicted: Matrix
    poisson: Matrix  # the part of the prediction that unclustered galaxies would have
    mocks: int  # whose clustering entered the prediction

    @property
    def ratio(self) -> float:
        return float(np.mean(self.measured / self.predicted))


def predicted_b(a: Assessment) -> PredictedB | str:
    """Or the reason why there is none."""
    if a.results.paired < 1 or a.subsurvey.place.region:
        return "B is predicted only in a campaign without regions"
    if a.sample_only:
        return "a sample covariance measures no B"
    subsurvey, vectors = a.subsurvey, a.vectors
    size = len(vectors.statistic.even_part().weights) * len(a.frame.s)
    sizes = np.maximum(a.results.points[:, 0], 1)  # another code may not state them
    points = float(np.mean(sizes**-2.0) ** -0.5)
    try:
        mocks = affordable_mocks(subsurvey, a.results.mocks.tolist(), _MOCKS)
        pairs, xi = vectors.pair_fraction[0], vectors.mean[:size]
        theory = predict(subsurvey, mocks, pairs, xi, points, _CENTRES)
        m = subsurvey.randoms.part_size  # one sub-catalogue
        predicted, terms = m * np.diag(theory.extra_covariance(m)), theory.terms(m)
    except LincovError as error:
        return f"B was not predicted: {str(error).rstrip('.')}"
    b = a.estimate.B[:size, :size]
    errors = np.sqrt(np.diag(sample_errors(b, len(vectors.xi1)).element_variance()))
    poisson = m * np.diag(4 * terms.p_c + terms.p_r)
    return PredictedB(np.diag(b), errors, predicted, poisson, len(mocks))


def as_json(b: PredictedB | str) -> dict[str, Any]:
    if isinstance(b, str):
        return {"reason": b}
    return {"ratio": b.ratio, "measured": b.measured.tolist(), "predicted": b.predicted.tolist()}


def draw_predicted(a: Assessment, b: PredictedB | str) -> Drawing | str:
    if isinstance(b, str):
        return b
    frame = a.frame
    blocks, s = list(frame.blocks(min(3, len(b.predicted) // len(frame.s)))), frame.s
    figure, stacks = cells(len(blocks), [2.6, 1.8])
    for axes, (name, block) in zip(stacks, blocks, strict=True):
        axes[0].plot(s, s**2 * b.poisson[block], ":", color=LIMIT, label="Poisson terms")
        frame.against(axes, b.measured[block], b.errors[block], b.predicted[block], "predicted")
        axes[0].set(title=f"$B$ of ${name}$", ylabel=frame.scaled("B_{ii}"))
    return Drawing(
        figure,
        f"B against the theory of Keihänen et al. (2019). The mean ratio is {b.ratio:.2f}. The "
        f"prediction takes the shape of the volume, and the clustering of {b.mocks} "
        f"{'mock' if b.mocks == 1 else 'mocks'} about {_CENTRES:,} random points, so it is itself "
        "uncertain by 5 to 10% in a bin. It falls short in bins with few RR pairs.",
    )
