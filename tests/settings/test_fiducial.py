"""A campaign's cosmology, by astropy's parameters or as a table of distances."""

from pathlib import Path

import numpy as np
import pytest
from astropy.cosmology import Flatw0waCDM, FlatwCDM, Planck18, w0waCDM
from astropy.io import fits
from scipy.special import hyp2f1

from campaigns import SMALL, SURVEY, counted, printed, settings, subsurvey_from, write
from histories import SURVEY as IN_FILES
from histories import write_all
from lincov import LincovError, open_results
from lincov.survey.cosmology import Cosmology
from lincov.survey.sky import Distances

pytestmark = pytest.mark.usefixtures("scratch", "unfitted")
PLANCK = {"omega_m": 0.30966, "h": 0.6766, "neff": 3.046, "m_nu": [0, 0, 0.06]}
DARK = Flatw0waCDM(70, 0.3, w0=-0.8, wa=-0.6)
TABLE = {"distances": "distances.txt"}
MODELS = [
    ({"omega_m": 0.3, "w0": -0.8, "wa": -0.6}, DARK),
    ({"omega_m": 0.3, "omega_k": 0.1, "w0": -1.2}, w0waCDM(60, 0.3, 0.6, w0=-1.2)),
    (PLANCK, Planck18),
    (TABLE, DARK),
]
LOGNORMAL = {"source": "lognormal", "count": 2, "density": 1e-3, "redshift": 1}
Z = np.linspace(0, 2, 201)


def distance(model, z):
    return model.comoving_distance(z).value * model.h


@pytest.fixture(autouse=True)
def table(scratch):
    np.savetxt("distances.txt", np.c_[distance(DARK, Z), Z], header="chi z")


@pytest.mark.parametrize(("section", "model"), MODELS)
def test_galaxies_randoms_and_n_of_z_are_at_astropys_distances(section, model):
    write_all(np.random.default_rng(0))
    sample = subsurvey_from(settings(IN_FILES, cosmology=section, randoms__path="shared_0.npy"))
    read = {"mock_0": sample.load(0, 0), "shared_0": sample.tracers[0].randoms.pool("path", 0)}
    for name, catalog in read.items():
        expected = distance(model, np.load(f"{name}.npy")["z"])
        np.testing.assert_allclose(np.linalg.norm(catalog.positions, axis=1), expected, rtol=1e-8)
    radial = subsurvey_from(settings(SURVEY, cosmology=section)).geometry.radial
    np.testing.assert_allclose(radial.distances[[0, -1]], distance(model, [0.03, 0.06]), rtol=1e-8)


@pytest.mark.parametrize(("section", "model"), MODELS)
def test_velocities_move_points_by_astropys_expansion_rate(section, model):
    positions = np.random.default_rng(0).random((500, 3)) * [70, 120, 120]
    points = np.c_[positions, np.full((500, 3), 300.0)]
    np.save("box_0.npy", np.rec.fromarrays(points.T, names="x,y,z,vx,vy,vz"))
    mocks = {"source": "files", "path": "box_{id}.npy", "count": 2}
    mocks["redshift_space"] = {"redshift": 1}
    sample = subsurvey_from(settings(SMALL, mocks=mocks, cosmology=section))
    shifts = sample.load(0, 0).positions[:, 0] - positions[:, 0]
    np.testing.assert_allclose(shifts, 300 * 2 / (100 * model.efunc(1)), rtol=1e-7)
    assert (Path("distances.txt") in sample.files.of(0)) == (section is TABLE)


def test_lognormal_mocks_grow_as_the_closed_form_for_constant_w():
    """Silveira and Waga (1994)."""
    w = -0.7

    def growth(a):
        x = -(a ** (-3 * w)) * 0.7 / 0.3
        return a * hyp2f1(-1 / (3 * w), (w - 1) / (2 * w), 1 - 5 / (6 * w), x)

    keys = settings(SMALL, mocks=LOGNORMAL, cosmology={"omega_m": 0.3, "w0": w})
    clustering = subsurvey_from(keys).source.clustering
    rate = np.log(growth(0.5 * np.exp(1e-4)) / growth(0.5 * np.exp(-1e-4))) / 2e-4
    assert clustering.growth == pytest.approx(growth(0.5) / growth(1), rel=1e-6)
    assert clustering.growth_rate == pytest.approx(rate, rel=1e-6)


def test_neutrinos_that_do_not_cluster_slow_the_growth_by_three_fifths_of_their_share():
    """Bond, Efstathiou and Silk (1980), for a universe of matter."""
    cosmology = Cosmology(0.95, h=0.7, t_cmb=2.7255, m_nu=(0.75, 0.75, 0.75))
    share = cosmology.astropy.Onu(3)
    assert cosmology.growth_rate(3) == pytest.approx((np.sqrt(25 - 24 * share) - 1) / 4, abs=1e-3)
    assert share > 0.04


def test_parameters_at_their_defaults_keep_the_store_and_others_do_not():
    def store(**keys):
        return subsurvey_from(settings(SURVEY, cosmology={"omega_m": 0.3} | keys)).store.folder

    assert store() == store(w0=-1, wa=0, omega_k=0)
    others = [{}, {"w0": -0.9}, {"wa": 0.1}, {"h": 0.7, "neff": 3}, {"h": 0.6, "neff": 3}]
    assert len({store(**keys) for keys in others}) == len(others)


@pytest.mark.parametrize(
    ("section", "message"),
    [
        ({"h": 0.7}, "cosmology.omega_m: this key is missing"),
        (TABLE | {"w0": -1}, "parameters or `distances`, not both"),
        ({"omega_m": 0.3, "m_nu": [0, 0, 0.06]}, "cosmology.h: this key is missing"),
        (PLANCK | {"m_nu": [0.06]}, "each of the 3 species"),
        (PLANCK, "mocks.power_spectrum: this key is missing"),
        ({"omega_m": 0.3, "w0": -0.5, "wa": 1}, "matter never dominates"),
        (TABLE, "growth of structure"),
    ],
)
def test_a_cosmology_that_cannot_make_lognormal_mocks_is_refused_with_the_reason(section, message):
    with pytest.raises(LincovError, match=message):
        subsurvey_from(settings(SMALL, mocks=LOGNORMAL, cosmology=section))


@pytest.mark.parametrize(
    ("z", "factor", "message"),
    [
        (Z, 1 / 0.7, "H/H0 = 0.7 at z = 0"),
        (Z, 1 + Z, "Give the comoving distance"),
        (Z[:60], 1 / (1 + Z[:60]), "Give the comoving distance"),
        (Z[::-1], 1, "both increase"),
        (Z[:20], 1, "ends at z = 0.19, and z = 0.5 is needed"),
        (np.linspace(0, 5, 11), 1, "Give more rows"),
    ],
)
def test_a_table_of_other_distances_or_of_too_few_is_refused(z, factor, message):
    np.savetxt("distances.txt", np.c_[z, distance(FlatwCDM(70, 0.3), z) * factor])
    with pytest.raises(LincovError, match=message):
        Distances(subsurvey_from(settings(SURVEY, cosmology=TABLE)).fiducial)(np.array([0.5]))


def test_a_table_gives_the_results_of_its_parameters_and_euclids_header_says_which_it_was():
    found = []
    for name, section in {"dark": MODELS[0][0], "table": TABLE}.items():
        keys = settings(SURVEY, output=name, cosmology=section, analysis={"multipoles": [0]})
        counted(keys).build_results()
        said = printed("export", write(keys), "--format", "euclid", "--output", f"{name}/e")
        (file,) = Path(name, "e").rglob("covariance.fits")
        found.append((open_results(name).select(), fits.getheader(file, 1), said))
    (dark, header, said), (table, table_header, table_said) = found
    np.testing.assert_allclose(table.samples, dark.samples, atol=1e-12)
    assert table.effective_redshift == pytest.approx(dark.effective_redshift, rel=1e-6)
    assert (header["W0"], header["WA"], table_header["OMEGA_M"]) == (-0.8, -0.6, "unknown")
    assert "depend on the header's W0, WA" in said
    assert "has a table of distances" in table_said


def test_a_header_cannot_state_dark_energy_that_the_distances_did_not_have():
    keys = settings(SURVEY, analysis={"multipoles": [0]})
    counted(keys)
    with pytest.raises(SystemExit, match="the campaign has w0 = -1"):
        printed("export", write(keys), "--format", "euclid", "--cosmology", "w0=-0.9")
