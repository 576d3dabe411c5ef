"""A covariance from one survey: counts by region, epochs, the fit and the report."""

import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest

from campaigns import (
    DATA,
    UNTIL_COVARIANCE,
    analysis_of,
    built_mocks,
    call,
    counted,
    lincov,
    matrices,
    printed,
    record_of,
    settings,
    write,
    write_mocks,
)
from lincov import LincovError
from lincov.analyses.campaign import make_campaign
from lincov.analyses.semi_analytic.analysis import SemiAnalyticAnalysis
from lincov.analyses.semi_analytic.input_xi import read_xi
from lincov.measuring.rank_group import Alone
from reports import assert_plain, figures_in, page_in

# In one process, since two would compile the same kernels side by side.
pytestmark = [pytest.mark.usefixtures("scratch"), pytest.mark.xdist_group("integrals")]


def epochs(output="out"):
    return {p.name: p.stat().st_mtime_ns for p in Path(output).glob("counts/*/epochs/*/*.h5")}


def fit_of(given):
    return analysis_of(counted(given), SemiAnalyticAnalysis).fit()


@pytest.mark.slow
def test_two_poisson_tracers_have_a_rescaling_of_one_and_the_mocks_covariance():
    tracers = {"tracer2": {"density": 6e-4}, "binning__s": {"min": 5, "max": 20, "width": 5}}
    Path("zero.txt").write_text("1 0\n50 0\n")
    mocks = settings(
        DATA,
        data=None,
        jackknife=None,
        integrals=None,
        seed=2,
        output="mocks",
        method="infinite",
        randoms__lc_fraction=0.5,
        **tracers,
    )
    mocks["mocks"] = {"source": "poisson", "count": 200, "density": 1e-3}
    counted(mocks)
    integrals = {"xi": ["zero.txt"] * 3, "n_eff": 2e4, "reference": write(mocks, "mocks.yaml")}
    given = settings(DATA, integrals=integrals, jackknife__patches=100, **tracers)
    record = record_of(counted(settings(given, integrals__fit="sample")))
    assert record["verdict"]["status"] == "pass"
    assert {check["status"] for check in record["checks"]} == {"pass"}
    # A tracer has 12 variances, which go as alpha^2 + (2 alpha + 1) / M. LC takes A from all 200
    # mocks and B from 100, and these errors add.
    slope = 2 + 2 / 5
    scatters = {
        "jackknife": np.sqrt(2 / 100 / 12) * (1 + 3 / 5) / slope,
        "sample": np.sqrt(2 / 200 / 12) / 2,
        "lc": np.hypot(np.sqrt(2 / 200 / 12), 3 / 5 * np.sqrt(2 / 100 / 12)) / slope,
    }
    for source, scatter in scatters.items():
        for fit in record["fits"][source]:
            assert fit["error"] == pytest.approx(scatter, rel=0.1)
            assert abs(fit["alpha"] - 1) < 3.5 * fit["error"] < 0.1
            off = 0.15 if source == "jackknife" else 0.1  # an alpha that is so wrong would fail
            assert min(abs(fit["alpha"] * (1 + x) - 1) for x in (-off, off)) > 3.5 * fit["error"]
    wrong = record_of(counted(settings(given, integrals__fit=1.1)))
    assert "differs from the mocks'" in wrong["verdict"]["summary"]
    assert "It passes with the mocks' own rescaling" in wrong["verdict"]["details"][-1]


def test_a_table_that_is_not_the_surveys_xi_is_refused_or_warned_of():
    Path("xi.txt").write_text("0.001 1\n0.05 1\n")
    with pytest.raises(LincovError, match="must be in Mpc/h"):
        counted(settings(DATA, integrals__xi="xi.txt"))
    Path("xi.txt").write_text("1 0.2\n20 0.2\n")
    details = record_of(counted(settings(DATA, integrals__xi="xi.txt")))["verdict"]["details"]
    assert "differs from the survey's own" in "".join(details)


@pytest.mark.slow
@pytest.mark.parametrize("where", ["in this process", "on two ranks"])
@pytest.mark.usefixtures("legible")
def test_integrals_are_extended_repaired_and_equal_to_those_on_threads(where):
    def run(given):
        path = write(settings(given, cluster__ranks=2))
        if where == "on two ranks":
            lincov("run", path, *UNTIL_COVARIANCE)
        else:
            counted(given)

    few = settings(DATA, binning__s={"max": 15, "width": 5})
    run(settings(few, integrals__n_eff=1))
    first = epochs()
    assert "The shot noise is rescaled by" in printed("report", "campaign.yaml")
    assert len(first) == 10
    assert figures_in() == [
        *("02_correlation", "06_matrix"),
        *("01_regions", "03_terms", "04_rescaling", "05_variances", "07_convergence"),
    ]
    assert_plain(page_in())

    longer = settings(few, integrals={"n_eff": 1e12, "max_epochs": 20})
    damaged = next(Path("out").glob("counts/*/epochs/*/00003.h5"))
    damaged.write_bytes(damaged.read_bytes()[:-5])
    run(longer)
    assert "have not converged" in record_of(make_campaign(longer))["verdict"]["summary"]
    assert [name for name, time in first.items() if epochs()[name] != time] == ["00003.h5"]
    assert "counted\nThe survey is counted, and 20 epochs" in printed("status", "campaign.yaml")

    counted(settings(longer, output="threads"), threads=2).build_results()
    ours, theirs = matrices(), matrices("threads")
    for name in ours:
        np.testing.assert_allclose(ours[name], theirs[name], rtol=1e-9, err_msg=name)


def test_the_reference_can_give_the_input_xi():
    source = {"source": "lognormal", "density": 1e-3, "cell": 10, "box": 200}
    mocks = settings(DATA, data=None, jackknife=None, integrals=None, output="mocks")
    mean = built_mocks(counted(mocks | {"mocks": source | {"count": 6}})).main[0].mean
    integrals = {"xi": "reference", "reference": write(mocks | {"mocks": source | {"count": 6}})}
    campaign = make_campaign(settings(DATA, integrals=integrals))
    campaign.counter(0, 1, Alone()).complete(0)
    (table,) = analysis_of(campaign, SemiAnalyticAnalysis).stage.make_integrand().xi
    found = table.averages(np.arange(5.0, 21, 5), np.array([0.0, 1]))[:, 0]
    np.testing.assert_allclose(found, mean[:3], rtol=0.02)
    assert found.min() > 0.1  # the survey itself is unclustered


def test_a_file_with_fewer_randoms_than_m_gives_its_whole_parts_and_is_exported():
    write_mocks("d", 1, weighted=True)
    write_mocks("r", 1, points=4000, weighted=True)
    files = {"data": {"path": "d/mock_0.npy"}, "randoms": {"path": "r/mock_0.npy"}}
    given = settings(DATA, **files, geometry__size=[80, 120, 120], jackknife={"boxes": [1, 5, 5]})
    counted(given).build_results()
    shutil.rmtree("d")  # the counts and epochs are enough
    call("export", write(given), "--statistic", "wedges", "--output", "e")
    with h5py.File("out/covariance.h5") as file:
        assert file.attrs["m"] == 3
        bins, alpha = file["rebin_1/bins"], file.attrs["alpha"][0]
        expected = bins["C4"][()] + (alpha + 1 / 3) * bins["C3_1"][()]
        expected += (alpha**2 + (2 * alpha + 1) / 3) * bins["C2"][()]
        np.testing.assert_allclose(np.load("e/covariance.npy"), expected, rtol=1e-6)
        assert bins["jackknife/delete_one_xi"].shape == (25, 12)


def test_multipoles_of_fine_bins_are_sampled_as_they_are_projected():
    sampled, projected = (
        fit_of(settings(DATA, integrals__mu_bins=n, integrals__fit=1)).covariance("multipoles")
        for n in (2, 4)
    )
    np.testing.assert_allclose(sampled, projected, rtol=1e-4, atol=1e-6 * projected.max())


def in_bin(s, m):
    xi = (100 - 20 * (3 * ((m + 0.5) / 20) ** 2 - 1)) / (s * s + 2 * s + 4 / 3)
    return f"{s},{s + 2},{m / 20},{(m + 1) / 20},{xi}\n"


@pytest.mark.parametrize(
    "text",
    [
        "# s xi0 note xi2\n" + "".join(f"{s} {100 / s**2} ok {-40 / s**2}\n" for s in range(2, 41)),
        "".join(f"{s},{100 / s**2},{-40 / s**2}\n" for s in range(2, 41)),
        "s_low,s_high,mu_low,mu_high,xi\n"
        + "".join(in_bin(s, m) for m in range(20) for s in range(0, 40, 2)),
    ],
    ids=["named multipoles", "bare multipoles", "bins"],
)
def test_tables_of_xi_read_alike(text):
    Path("xi.txt").write_text(text)
    found = read_xi(Path("xi.txt")).at(np.array([15.0, 30, 41]), np.array([0.2, 0.9, 0.5]))
    np.testing.assert_allclose(found, [117.6 / 225, 71.4 / 900, 0], rtol=2e-3)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"data": {"source": "poisson", "density": -1}}, "data.density"),
        ({"data": {"path": "m{id}.fits"}}, "names one file"),
        ({"binning__s": {"min": 5, "max": 20, "width": 5}}, "xi on all scales"),
        ({"integrals__mu_bins": 3}, "does not divide"),
        ({"integrals__fit": "lc"}, "needs a campaign of mocks"),
        ({"jackknife": {"nside": 3}}, "not a power of 2"),
        ({"analysis__rebin": [1, 2]}, "one analysis.rebin"),
    ],
)
def test_what_a_single_survey_cannot_do_is_refused(changes, message):
    with pytest.raises(LincovError, match=message):
        make_campaign(settings(DATA, **changes))


def test_a_reference_without_counts_stops_the_run_before_any_work():
    write(settings(binning=DATA["binning"], output="mocks", analysis=None), "mocks.yaml")
    done = lincov("run", write(settings(DATA, integrals__reference="mocks.yaml")), ok=False)
    assert "integrals.reference: mocks has counts of 0 mocks" in done.text
    assert not Path("out/counts").exists()
