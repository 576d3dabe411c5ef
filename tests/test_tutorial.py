"""docs/tutorial.md, block by block, as a reader would follow it."""

import contextlib
import io
import re
import shlex
from pathlib import Path

import numpy as np
import pytest

from campaigns import ROOT, UNTIL_COVARIANCE, lincov, record_of
from lincov.analyses.campaign import load_campaign

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("tutorial")]
BLOCKS = re.findall(r"```(\w+)\n(.*?)```", (ROOT / "docs/tutorial.md").read_text(), re.DOTALL)


@pytest.fixture(scope="module")
def tutorial(tmp_path_factory):
    """The names that its code defines, and what it prints. The report is not drawn."""
    names, output = {}, io.StringIO()
    with contextlib.chdir(tmp_path_factory.mktemp("tutorial")), contextlib.redirect_stdout(output):
        for language, code in BLOCKS:
            if language == "python":
                exec(code, names)
            elif language == "yaml":
                Path("campaign.yaml").write_text(code)
            elif language == "sh":
                lincov(*shlex.split(code)[1:], *UNTIL_COVARIANCE, "--cores", 1)
        verdict = record_of(load_campaign(Path("campaign.yaml")))["verdict"]
    return names | {"printed": output.getvalue(), "verdict": verdict}


def test_the_fit_finds_the_true_scale_and_not_that_of_the_mocks(tutorial):
    found, error = tutorial["found"], tutorial["error"]
    assert abs(found - tutorial["TRUE_SCALE"]) < 3 * error
    assert abs(found - tutorial["TRUE_SCALE"]) < abs(found - tutorial["MOCK_SCALE"])


def test_the_same_fit_of_the_mocks_mean_finds_their_scale(tutorial):
    result, scales = tutorial["result"], tutorial["scales"]
    chi2 = [result.chi2(tutorial["models"](s), observed=result.mean).min() for s in scales]
    error_of_the_mean = tutorial["error"] / np.sqrt(len(result.mocks))
    assert abs(scales[np.argmin(chi2)] - tutorial["MOCK_SCALE"]) < 3 * error_of_the_mean


def test_the_page_shows_what_the_code_prints(tutorial):
    (shown,) = (code for language, code in BLOCKS if language == "text")
    line = r"BAO scale: (\S+) \+- (\S+) Mpc/h"
    stated, printed = (re.search(line, text).groups() for text in (shown, tutorial["printed"]))
    # Another release of numpy or of the fitted model may move the last digit.
    np.testing.assert_allclose(np.float64(printed), np.float64(stated), atol=0.25)
    assert tutorial["verdict"]["status"] == "caution"
    assert any("20 mocks" in line for line in tutorial["verdict"]["details"])


def test_reconstruction_moves_randoms_out_of_overdensities(tutorial):
    """The continuity equation: their density becomes minus that of the smoothed matter."""
    galaxies, randoms = tutorial["catalogues"]["survey"], tutorial["randoms"]
    inner = tutorial["expected"] > 0.8 * tutorial["expected"].max()
    shifted, own = (
        tutorial["smoothed_density"](points)[inner] / tutorial["expected"][inner] - 1
        for points in (tutorial["reconstruct"](galaxies, randoms), galaxies)
    )
    # The shifted randoms are smoothed twice, which leaves between a third and all of the contrast.
    assert -1 < np.polyfit(own / tutorial["BIAS"], shifted, 1)[0] < -1 / 3
