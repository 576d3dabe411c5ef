"""Two tracers that read one file of randoms never get the same point."""

import shutil

import numpy as np
import pytest

from campaigns import SURVEY, settings, subsurvey_from
from lincov import LincovError
from lincov.sources.drawing_randoms import draws, sharing_revision
from lincov.sources.seeds import Role

pytestmark = pytest.mark.usefixtures("scratch")
PARTS = [(Role.RANDOMS_1, 0), (Role.RANDOMS_2, 0)]
SECOND = {
    "alike": {},
    "a copy": {"randoms": {"path": "copy.npy"}},
    "another spelling": {"randoms": {"path": "./r.npy"}},
    "other weights": {"randoms": {"weight": "w"}},
    "other cuts": {"cuts": {"ra": [0, 90]}},
}


def sources(second):
    values = np.random.default_rng(0).uniform([0, -9, 0.05, 0], [120, 9, 0.06, 1], (10_000, 4))
    np.save("r.npy", np.rec.fromarrays(values.T, names=["ra", "dec", "z", "w"]))
    for name in ("copy", "m_0", "m_1", "n_0", "n_1"):
        shutil.copy("r.npy", f"{name}.npy")
    mocks = {"source": "files", "path": "m_{id}.npy", "count": 2}
    given = settings(SURVEY, mocks=mocks, geometry__nz=None, randoms__path="r.npy")
    given["tracer2"] = {"path": "n_{id}.npy"} | second
    return [tracer.randoms for tracer in subsurvey_from(given).tracers]


@pytest.mark.parametrize("case", SECOND)
def test_no_point_is_dealt_twice(case):
    pair = sources(SECOND[case])
    dealt = [draw.randoms for part in draws(pair, [2000, 1500], 0, PARTS) for draw in part]
    assert list(map(len, dealt)) == [2000, 1500] * 2
    points = np.concatenate([catalog.positions for catalog in dealt])
    assert len(np.unique(points, axis=0)) == len(points)
    assert sharing_revision(pair, 0) == ("" if case == "alike" else "apart")


def test_a_tracer_is_not_thinned_where_the_other_one_draws():
    pair = sources({"cuts": {"ra": [0, 60]}})[::-1]
    dealt = [part[1].randoms.positions for part in draws(pair, [1000, 2000], 0, PARTS)]
    x, y, _ = np.concatenate(dealt).T
    # Dealt from what the other had left, 37.5% would lie there.
    assert np.mean(np.arctan2(y, x) < np.pi / 3) == pytest.approx(
        0.5, abs=4 * 0.5 / np.sqrt(len(y))
    )


@pytest.mark.parametrize("case", ["alike", "other weights"])
def test_a_file_that_is_too_small_for_both_is_refused(case):
    with pytest.raises(LincovError, match=r"r\.npy has 10,000 .*lower randoms\.ma"):
        next(draws(sources(SECOND[case]), [3000, 3000], 0, PARTS))
