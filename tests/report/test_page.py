import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

from campaigns import (
    counted,
    lincov,
    matrices,
    printed,
    settings,
    slow,
    stored_files,
    write,
    write_mocks,
)
from reports import LEADING, OF_THE_METHOD, assert_plain, figures_in, page_in, unfolded

pytestmark = pytest.mark.usefixtures("scratch", "legible")
MARKUP = "<img src=x onerror=alert(1)> & <b x>"


def page_of(campaign):
    campaign.build_results()
    campaign.build_report()
    return (campaign.output / "report.html").read_text()


def test_the_page_is_whole_self_contained_and_keeps_text_as_text():
    Path("d.txt").write_text("<i>amplitude\n1\n2\n3\n1\n1\n0\n")
    given = settings(
        output=MARKUP, mocks__count=300, randoms__full_count=150, analysis__derivatives="d.txt"
    )
    page = page_of(counted(given))
    names = figures_in(MARKUP)
    assert set(names) >= {*LEADING, *OF_THE_METHOD}
    assert len(re.findall(r'<img alt="[^"]+" src="data:image/png', page)) == len(names)
    assert not re.search(r"<(script|link|iframe|i>)|href=|url\(", page)
    assert "&lt;img src=x onerror=alert(1)&gt; &amp; &lt;b x&gt;" in page
    assert page.index('class="verdict') < page.index("<figure") < page.index("Provenance")
    head = page[: page.index("<h2>Checks")]
    assert [name for name in names if name in LEADING] == LEADING
    assert {name for name in names if f"{name}.png" not in head} == set(OF_THE_METHOD)
    assert_plain(page_in(MARKUP))
    validation = json.loads(Path(MARKUP, "validation.json").read_text())
    assert all(f'title="{check["name"]}"' in page for check in validation["checks"])
    in_sight = [c["status"] for c in validation["checks"] if f'"{c["name"]}"' in unfolded(page)]
    assert "pass" not in in_sight
    found, beta = matrices(MARKUP), np.array([1, 2, 3, 1, 1, 0])
    plain = 1 / (beta @ np.linalg.solve(found["rebin_2/sample"], beta))
    assert 1 < validation["parameter_covariance"]["sample"][0][0] / plain < 1.1

    if browser := shutil.which("chromium"):
        flags = ["--headless", "--disable-gpu", "--disable-background-networking", "--no-first-run"]
        flags += ["--disable-component-update", "--disable-sync", "--disable-quic"]
        flags += ["--no-sandbox"] * (os.geteuid() == 0) + [
            f"--user-data-dir={Path('browser').resolve()}"
        ]
        address = Path(MARKUP, "report.html").resolve().as_uri()
        shown = subprocess.run(
            [browser, *flags, "--dump-dom", address], capture_output=True, text=True, timeout=120
        )
        assert shown.stdout.count("<img") == len(names)


@pytest.mark.usefixtures("undrawn")
def test_a_partial_campaign_is_reported_on_a_laptop_without_counting():
    given = settings(mocks=write_mocks("m", 5))
    counted(given)
    shutil.rmtree("m")
    before = stored_files()
    said = printed("report", write(settings(given, mocks__count=9)))
    assert "5 of 9 mocks used" in said
    assert "uses 5 of 9 mocks" in Path("out/report.html").read_text()
    assert "FAILED rebin_1/positive_definite" in said
    assert 'title="rebin_1/positive_definite"' in unfolded(page_in())
    assert stored_files() == before


@pytest.mark.usefixtures("undrawn", "unfitted")
def test_a_report_makes_the_matrices_again_only_if_they_are_outdated_or_damaged():
    counted(given := settings(mocks__count=4, randoms__full_count=0))
    path = Path("out/covariance.h5")
    printed("report", write(given))
    first = path.stat().st_ino, path.stat().st_mtime_ns
    printed("report", "campaign.yaml")
    assert (path.stat().st_ino, path.stat().st_mtime_ns) == first
    path.write_bytes(path.read_bytes()[:-9])
    printed("report", "campaign.yaml")
    assert len(matrices()["campaign/mocks"]) == 4
    min(Path("out").glob("counts/*/*.h5")).unlink()
    printed("report", "campaign.yaml")
    assert len(matrices()["campaign/mocks"]) == 3
    printed("report", write(settings(given, analysis__multipoles=[0])))
    assert matrices()["rebin_1/ells"].tolist() == [0]


ONE_BIN = {"randoms": {"m": float("inf")}, "analysis": None, "binning": {"s": {"edges": [10, 30]}}}
WP_IN_A_SHELL = {
    "binning": {
        "rp": {"min": 4, "max": 40, "bins": 5, "scale": "log"},
        "pi": {"max": 20, "bins": 2},
    },
    "analysis": None,
    "geometry": {"shape": "shell", "size": 160, "radii": [30, 80]},
    "line_of_sight": "bisector",
}


@pytest.mark.parametrize(
    ("changes", "left_out"),
    [
        # Convergence needs 40 mocks, the whitened difference 20, and the fit 10.
        pytest.param(
            {"mocks__count": 2, "randoms__full_count": 1},
            ["05_convergence", "11_whitened", "24_fitted", "24_fitted_matrix"],
            id="two mocks",
        ),
        slow(ONE_BIN, [], id="one bin and infinite M"),
        slow(WP_IN_A_SHELL, [], id="wp in a shell"),
        slow({"tracer2": {"density": 5e-4}, "analysis__multipoles": [0]}, [], id="two tracers"),
        slow({"method": "infinite", "randoms__lc_fraction": 0.5}, [], id="infinite randoms"),
    ],
)
def test_unusual_campaigns_get_a_report(changes, left_out):
    page = page_of(counted(settings(**{"mocks__count": 40} | changes)))
    assert_plain(page_in())
    names = figures_in()
    assert [name for name in LEADING + OF_THE_METHOD if name not in names] == left_out
    assert page.count("Not drawn: ") == page.count("<figure>") - len(names) >= len(left_out)


def test_derivatives_of_the_wrong_length_are_refused_before_any_counting():
    Path("d.txt").write_text("1 2\n3 4\n")
    done = lincov("run", write(settings(analysis__derivatives="d.txt")), ok=False)
    assert "d.txt has 2 rows. It needs 6 (rebin 2) or 12 (rebin 1)" in done.text
    assert not stored_files()
