"""Nothing that a caller does in place to what it was given changes the object that gave it."""

from collections.abc import Mapping

import numpy as np
import pytest

import lincov
from campaigns import ROOT
from gaussian import EDGES, MEAN, box_covariance, draw

STORED = ROOT / "tests/stored"
POINTS = np.random.default_rng(1).random((500, 3))
METHODS = ("covariance", "precision", "sigma", "elements", "errors")


def reached(value, depth=0):
    """All that is found through public attributes, containers and methods without arguments."""
    yield value
    if isinstance(value, Mapping | list | tuple):
        for own in value.values() if isinstance(value, Mapping) else value:
            yield from reached(own, depth)
    elif type(value).__module__.startswith("lincov") and depth < 5:
        for name in (name for name in dir(value) if not name.startswith("_")):
            try:
                own = getattr(value, name)
                yield from reached(own() if callable(own) and name in METHODS else own, depth + 1)
            except (lincov.LincovError, TypeError, np.linalg.LinAlgError):  # it has none such
                continue


def numbers(subject):
    found = [own for own in reached(subject) if isinstance(own, np.ndarray | dict | list)]
    return [own.tobytes() if isinstance(own, np.ndarray) else len(own) for own in found]


def spoil(subject):
    for own in list(reached(subject)):
        if isinstance(own, np.ndarray):
            own[...] = 7
        elif isinstance(own, dict | list):
            own.clear()


def vectors():
    return MEAN + draw(np.random.default_rng(1), box_covariance(), 3, 40)


SUBJECTS = {
    **{
        name: lambda name=name: lincov.open_results(STORED / f"format-1-{name}/out")
        for name in ("example-demo", "example-single-survey", "triplets", "study")
    },
    "xi": lambda: lincov.correlation_function(
        POINTS[:99], POINTS, mode="s", edges=[0.1, 0.2], box=1
    ),
    "zeta": lambda: lincov.three_point(
        POINTS[:99], POINTS, edges=[0.1, 0.2, 0.3], ell_max=1, box=1
    ),
    "exact": lambda: lincov.exact_randoms(
        geometry={"shape": "box", "size": 9}, mode="s", edges=[1, 2]
    ),
    "lc": lambda: lincov.linear_construction(*vectors()),
    "infinite": lambda: lincov.infinite_construction(*vectors()),
    "errors": lambda: lincov.sample_errors(box_covariance(), 40),
    "fitted": lambda: lincov.fit_covariance(vectors()[0], edges=EDGES, ells=(0, 2)),
    "theory": lambda: lincov.random_theory(
        100, np.random.default_rng(1).random((500, 3)), mode="s", edges=[0.1, 0.2], centres=100
    ),
}


@pytest.mark.parametrize("name", SUBJECTS)
def test_whatever_is_handed_out_may_be_overwritten(name):
    subject = SUBJECTS[name]()
    before = numbers(subject)
    assert any(isinstance(own, bytes) for own in before)
    spoil(subject)
    assert numbers(subject) == before


def test_a_residual_that_is_taken_in_place_leaves_chi_squared_as_it_was():
    results = lincov.open_results(STORED / "format-1-example-single-survey/out")
    whole, part = results.select(), results.select(ells=[0])
    before = numbers(whole)
    model = whole.observed / 2
    chi2, residual = whole.chi2(model), whole.observed
    residual -= model
    spoil(part)
    assert whole.chi2(model) == chi2 == pytest.approx(residual @ whole.precision() @ residual)
    assert numbers(results.select()) == before


def test_a_matrix_that_was_handed_in_may_be_overwritten():
    matrix = np.eye(2)
    errors = lincov.sample_errors(matrix, 3)
    matrix *= 5
    np.testing.assert_array_equal(errors.covcov_diagonal(), np.eye(2))
