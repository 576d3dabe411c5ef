"""The estimate `fitted` of the joint covariance of xi and zeta, and of zeta's alone."""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy import linalg

from lincov.analyses.semi_analytic.epochs import convergence_warnings
from lincov.analyses.three_point.left_out import folds_of, left_out_divergence
from lincov.analyses.three_point.response import responses
from lincov.analyses.three_point.theory import Theory
from lincov.analyses.three_point.zeta import Zeta
from lincov.covariance.divergence import Divergence
from lincov.covariance.errors import CovarianceErrors
from lincov.covariance.fitted.residual import equivalent_mocks
from lincov.covariance.fitted.scoring import whitener
from lincov.covariance.joint import JointModel, Randoms, fit_joint
from lincov.covariance.model import Model
from lincov.covariance.precision import eigenspectrum, is_positive_definite
from lincov.covariance.sample import Matrix
from lincov.errors import LincovError
from lincov.results.covariances import Covariance
from lincov.results.result import Result
from lincov.settings.schema import Plain

FEWEST_MOCKS = 20
MAX_ELEMENTS = 300  # the time of a fit grows as their cube


class JointFit:
    """It raises LincovError, with the reason, where no fit can be made."""

    def __init__(self, zeta: Zeta, xi: Result, joint: Result, theory: Theory | None) -> None:
        if theory is None:
            raise LincovError("it needs the integrals of a section `integrals`")
        if (count := len(joint.mocks)) < FEWEST_MOCKS:
            raise LincovError(f"it needs {FEWEST_MOCKS} mocks, and there are {count}")
        if (size := joint.samples.shape[1]) > MAX_ELEMENTS:
            raise LincovError(
                f"it takes up to {MAX_ELEMENTS} elements of xi and zeta, and there are {size}: "
                "raise analysis.rebin, or lower three_point.ell_max"
            )
        inverse = theory.inverse("joint", *theory.measured)
        if inverse is None:
            raise LincovError("the integrals are too noisy: raise integrals.n_eff")
        self._theory, self._n_eff = theory, inverse.n_eff
        self._projection = zeta.subsurvey.statistics[0]
        self._of_mocks = joint.covariance("sample" if zeta.method.sample_only else "lc")
        self._gaussian = partial(
            _gaussian, replace(theory, models={k: _averaged(m) for k, m in theory.models.items()})
        )
        self._vectors = joint.samples
        self._responses = responses(zeta.triplets, (xi.s_edges[1:] + xi.s_edges[:-1]) / 2)
        self._elements = {"zeta": slice(xi.samples.shape[1], None), "joint": slice(None)}
        self._model = self._model_of(self._vectors)
        self.part = fit_joint(self._model, self._vectors)
        self.covariances = self._covariances()

    def _model_of(self, vectors: Matrix) -> JointModel:
        statistic = self._projection
        monopole = np.linalg.pinv(statistic.weights).mean(axis=0)
        measured, mean = self._theory.measured, vectors.mean(axis=0)
        try:
            return JointModel(
                self._gaussian, measured, self._responses, monopole, mean, statistic.ells
            )
        except linalg.LinAlgError:
            raise LincovError("the integrals are too noisy: raise integrals.n_eff") from None

    def _covariances(self) -> dict[str, Covariance]:
        """Of "zeta" and "joint", for the randoms that the theory's are for."""
        theory, m = self._theory, self._theory.wanted[1].m
        model = self._model.covariance(self.part.solution.values, theory.wanted)
        if not is_positive_definite(eigenspectrum(model)):
            raise LincovError(f"the integrals are too noisy for M = {m:g}: raise integrals.n_eff")
        weight = self.part.mixing
        # Carried to another M, the mocks' own can be indefinite, and is then given less weight.
        if (lowest := linalg.eigvalsh(self._of_mocks, model)[0]) < -1e-6:
            weight = min(weight, 0.5 / (1 - lowest))
        matrix, found = (1 - weight) * model + weight * self._of_mocks, {}
        # The errors are those at the mocks' M, and weigh more in a matrix with less noise.
        size = len(matrix)
        mocks = equivalent_mocks(self.part.divergence(whitener(matrix)), size)
        facts: Plain = {
            "effective_mocks": mocks,
            "mocks": len(self._vectors),
            "sample_weight": weight,
        }
        if warnings := convergence_warnings(theory.history, theory.wanted_n_eff):
            facts["warnings"] = warnings
        for name, elements in self._elements.items():
            block = matrix[elements, elements]
            errors = CovarianceErrors(((1 / (mocks - 1), block),))
            found[name] = Covariance(block, errors, facts=facts)
        return found

    def divergences(self) -> dict[str, Divergence]:
        """Of "zeta" and "joint", at the mocks' own M. Each fold is fitted anew."""
        folds = folds_of(self._vectors, lambda kept: fit_joint(self._model_of(kept), kept))
        return {
            name: left_out_divergence(self._vectors, folds, self._n_eff, elements)
            for name, elements in self._elements.items()
        }


def _averaged(model: Model) -> Model:
    """Without its subsamples, which makes the search quicker."""
    means = model.mean_terms()
    return Model({k: replace(term, samples=means[k][None]) for k, term in model.terms.items()})


def _gaussian(theory: Theory, alphas: Matrix, randoms: Randoms) -> Matrix:
    named = {"xi": alphas[0], "zeta": alphas[1], "cross": np.sqrt(alphas.prod())}
    return replace(theory, alphas=named).samples("joint", *randoms)[0]
