"""B as split-random theory predicts it, beside the B that was measured."""

import json
from dataclasses import dataclass
from typing import Any

import numpy as np

from lincov.analyses.mocks.prediction import PREDICTED_B
from lincov.analyses.mocks.report.assessment import Assessment
from lincov.covariance.errors import sample_errors
from lincov.covariance.sample import Matrix
from lincov.report.drawing import LIMIT, Drawing, cells
from lincov.results.results import Results


@dataclass(frozen=True, eq=False)
class PredictedB:
    """Diagonals, for the first tracer at the finest rebinning."""

    measured: Matrix
    errors: Matrix
    predicted: Matrix
    poisson: Matrix  # the part of the prediction that unclustered galaxies would have
    mocks: int  # whose clustering entered the prediction
    centres: int  # about which it was measured

    @property
    def ratio(self) -> float:
        return float(np.mean(self.measured / self.predicted))


def predicted_b(a: Assessment, results: Results) -> PredictedB | str:
    """Or the reason why there is none."""
    if PREDICTED_B not in results.facts:
        return "the release that built these results stored no prediction of B"
    if isinstance(stored := json.loads(results.facts[PREDICTED_B]), str):
        return stored
    predicted, poisson = np.array([stored["predicted"], stored["poisson"]])
    b = a.estimate.B[: len(predicted), : len(predicted)]
    errors = np.sqrt(np.diag(sample_errors(b, len(a.vectors["xi1"])).element_variance()))
    return PredictedB(np.diag(b), errors, predicted, poisson, stored["mocks"], stored["centres"])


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
        f"{'mock' if b.mocks == 1 else 'mocks'} about {b.centres:,} random points, so it is itself "
        "uncertain by 5 to 10% in a bin. It falls short in bins with few RR pairs.",
    )
