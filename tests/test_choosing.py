"""The manual's table of statistics against methods, cell by cell."""

import re

import numpy as np
import pytest

from campaigns import DATA, ROOT, TRIPLETS, counted, settings
from lincov import LincovError

pytestmark = pytest.mark.xdist_group("integrals")
PAGE = (ROOT / "docs/choosing.md").read_text()
SECTION = PAGE.partition("## Statistics against methods")[2].partition("\n#")[0]
HEAD, _, *ROWS = (
    [cell.strip(" `") for cell in line.strip("|").split("|")]
    for line in SECTION.splitlines()
    if line.startswith("|")
)
CELLS = {
    (row[0], method): cell for row in ROWS for method, cell in zip(HEAD[1:], row[1:], strict=True)
}

MOCKS = settings(TRIPLETS, mocks__count=20, three_point=None, integrals=None, randoms={"m": 2})
SURVEY = settings(DATA, integrals={"n_eff": 100, "mu_bins": 2})
PROJECTED = {"analysis__multipoles": None, "analysis__s_min": None}
# The name of each one's Result, and the keys that ask for it.
STATISTICS = {
    "Multipoles of xi": ("multipoles", {}),
    "Wedges of xi": ("wedges", {"analysis__wedges": [0, 0.5, 1]}),
    "wp": (
        "wp",
        PROJECTED | {"binning": {"rp": {"edges": [4, 8, 12, 16]}, "pi": {"edges": [0, 15]}}},
    ),
    "w(theta)": (
        "w",
        PROJECTED
        | {
            "binning": {"theta": {"edges": [0.3, 0.6, 0.9, 1.2]}},
            "geometry__observer": [-600, 60, 60],
        },
    ),
    "zeta": ("zeta", {"three_point": TRIPLETS["three_point"] | {"ell_max": 1}}),
}


def campaign_for(statistic, method):
    name, keys = STATISTICS[statistic]
    if name == "zeta" and method in ("fitted", "semi_analytic"):
        return name, settings(MOCKS, **keys, integrals={"n_eff": 100, "fit": 1})
    if method == "jackknife":
        return name, settings(SURVEY, **keys, integrals=None, analysis__estimate=method)
    if method == "semi_analytic":
        return ("bins", SURVEY) if name == "wedges" else (name, settings(SURVEY, **keys))
    return name, settings(MOCKS, **keys, method="lc" if method == "fitted" else method)


@pytest.fixture(scope="module")
def results_of(tmp_path_factory):
    """All campaigns share one store."""
    output, made = str(tmp_path_factory.mktemp("choosing")), {}

    def results(given):
        if repr(given) not in made:
            made[repr(given)] = counted(settings(given, output=output)).build_results()
        return made[repr(given)]

    return results


@pytest.mark.parametrize(("statistic", "method"), CELLS)
def test_a_cell_says_whether_a_campaign_gives_that_covariance(statistic, method, results_of):
    name, given = campaign_for(statistic, method)
    if CELLS[statistic, method] == "yes":
        result = results_of(given).select(statistic=name)
        matrix = result.covariance(method)
        assert matrix.shape == (len(result.to_frame()),) * 2
        assert np.isfinite(matrix).all()
        assert np.trace(matrix) > 0
        return
    number = re.fullmatch(r"no \((\d)\)", CELLS[statistic, method])[1]
    assert f"\n{number}. " in SECTION
    refusals = {
        "1": "a semi-analytic covariance needs binning.s",
        "2": "infinite cannot be used, since the bins must be of s or rp",
        "3": "There is no estimate infinite",
        "4": "three_point: it needs catalogues of mocks",
    }
    with pytest.raises(LincovError, match=refusals[number]):
        results_of(given).select(statistic=name).covariance(method)


@pytest.mark.slow
def test_zeta_has_the_same_covariances_with_regions(results_of):
    name, given = campaign_for("zeta", "fitted")
    in_regions = results_of(settings(given, regions=["N", "S"])).select(statistic=name)
    assert in_regions.estimates == results_of(given).select(statistic=name).estimates


def test_the_table_has_every_statistic():
    assert [row[0] for row in ROWS] == list(STATISTICS)
