"""The manual's keys, links and examples."""

import re
import shlex
from pathlib import Path

import numpy as np
import pytest
import yaml
from astropy.table import Table
from scipy import stats

import lincov
from campaigns import ROOT, built_mocks, call, counted, settings, validated
from lincov.analyses.campaign import make_campaign
from lincov.cli.main import make_parser
from lincov.settings.joined import make_join_settings
from lincov.settings.schema import schema_keys

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL)


def test_the_manual_names_every_key_and_no_other():
    text = "".join((ROOT / "docs" / page).read_text() for page in ("campaign.md", "clusters.md"))
    keys = set(schema_keys())
    assert [key for key in keys if key.count(".") < 2 and f"`{key}`" not in text] == []
    sections = "|".join(key for key in keys if "." not in key)
    assert set(re.findall(rf"`((?:{sections})\.[a-z_.0-9]+)`", text)) <= keys


def test_the_manual_names_every_public_name():
    text = (ROOT / "docs/reference.md").read_text()
    listed = re.findall(r"^\| `(\w+)` \|", text, re.MULTILINE)
    assert sorted(listed) == sorted(lincov.__all__)
    assert all(getattr(lincov, name).__doc__ for name in listed)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere_and_whole_campaigns_are_valid(page):
    text = page.read_text()
    assert [
        link for link in re.findall(r"\]\(([^)#]+)", text) if not (page.parent / link).exists()
    ] == []
    for block in re.findall(r"```yaml\n(output:.*?)```", text, re.DOTALL):
        (make_join_settings if "\njoin:" in block else make_campaign)(yaml.safe_load(block))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_command_is_understood_and_its_files_of_the_project_exist(page):
    text = page.read_text()
    for line in re.findall(
        r"^lincov .*", "".join(re.findall(r"```sh\n(.*?)```", text, re.DOTALL)), re.MULTILINE
    ):
        assert (
            make_parser().parse_known_args(shlex.split(line.split("&&")[0], comments=True)[1:])[1]
            == []
        )
    named = re.findall(r"\b(?:config|benchmarks|tests|envs)/[\w/.-]*\w", text)
    assert [path for path in named if not (ROOT / path).exists()] == []


def test_the_python_example_runs(scratch):
    names = {}
    for block in blocks("python.md", "python"):
        exec(block, names)
    np.testing.assert_allclose(names["precision"] @ names["covariance"], np.eye(10), atol=0.1)


def test_the_example_of_a_joint_fit_runs():
    exec("".join(blocks("joint.md", "python")), names := {})
    assert names["joint"].check().verdict.status == "pass"
    assert names["smaller"].labels == ("pre:xi0", "post:amplitude")


def test_the_examples_of_pair_weights_run():
    exec("".join(blocks("pair-weights.md", "python")), names := {})
    assert np.abs(names["measured"].multipoles([0])).max() < 0.1  # the points are unclustered
    assert (names["table"]["s_mean"] > names["table"]["s"]).all()


def test_the_way_from_fits_mocks_to_a_likelihood(scratch):
    """The page's own campaign, command and code, on a few small mocks."""
    random, mocks = np.random.default_rng(1), 3
    Path("mocks").mkdir()
    names = [f"mocks/galaxies_{k + 1:04d}.fits" for k in range(mocks)]
    for name, size in {
        **dict.fromkeys([*names, "galaxies.fits"], 2000),
        "mocks/randoms.fits": 80_000,
    }.items():
        columns = dict(
            zip(
                ["RA", "DEC", "Z"],
                random.uniform([0, 0, 0.5], [10, 10, 0.62], (size, 3)).T,
                strict=True,
            )
        )
        Table(
            columns | {f"WEIGHT_{w}": np.ones(size) for w in ("FKP", "CP", "NOZ", "SYSTOT")}
        ).write(name)
    given = settings(yaml.safe_load(blocks("surveys.md", "yaml")[0]), mocks__count=mocks)
    result = built_mocks(counted(given)).main[1]
    call(*shlex.split(blocks("surveys.md", "sh")[-1])[1:])
    np.testing.assert_allclose(np.loadtxt("data/xi.txt")[:, 0], result.s_edges[:-1])

    # Three mocks give no precision matrix, so the residual is held against shot noise.
    with pytest.raises(lincov.LincovError, match="no precision matrix"):
        exec(blocks("surveys.md", "python")[0], found := {})
    shot_noise = validated(make_campaign(given)).assessments[1].shot_noise.covariance(40)
    for observed in (found["result"].observed, np.loadtxt("data/xi.txt")[:, 3:].T.ravel()):
        residual = observed - found["model"]
        chi2 = residual @ np.linalg.solve(shot_noise, residual) / (1 + 1 / mocks)
        assert 1e-3 < stats.chi2.sf(chi2, 44) < 1 - 1e-3


@pytest.mark.parametrize(
    ("row", "b_over_a"), [("where clustering triples", 1), ("where shot noise is all", 3)]
)
def test_lc_inverts_with_the_mocks_that_the_manual_asks_for_and_not_with_half(row, b_over_a):
    cell = re.search(rf"{row}[^|]*\| ([\d,]+)", (ROOT / "docs/choosing.md").read_text())[1]
    needed, random = int(cell.replace(",", "")), np.random.default_rng(1)

    def inverts(mocks):
        xi, *noises = random.normal(size=(3, mocks, 20))
        try:
            lincov.linear_construction(*(xi + np.sqrt(b_over_a) * np.array(noises))).precision(50)
        except lincov.LincovError:
            return False
        return True

    fewest = stats.binom.ppf(1e-3, 30, 0.9)
    assert sum(inverts(needed // 2) for _ in range(30)) < fewest
    assert sum(inverts(needed) for _ in range(30)) >= fewest


def test_desis_recipe_runs(scratch):
    exec("".join(blocks("power.md", "python")), names := {})
    assert names["final"].sigma()[-1] == pytest.approx(0.008)
    assert names["final"].samples.shape == (25, 19)
    assert Path("desi/covariance.h5").exists()
