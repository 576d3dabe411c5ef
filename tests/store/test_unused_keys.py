"""A key of `cosmology` has counts made again only if it moves a point."""

from pathlib import Path

import numpy as np
import pytest
from astropy.table import Table

from campaigns import (
    SMALL,
    counted,
    printed,
    settings,
    stored_files,
    stored_of,
    subsurvey_from,
    write,
    write_mocks,
)
from histories import OWN, SURVEY, assert_as_if_fresh, run, write_all
from lincov import LincovError
from lincov.analyses.campaign import make_campaign
from lincov.sources import pools

pytestmark = pytest.mark.usefixtures("scratch", "unfitted")
SPECTRUM = {"omega_m": 0.3, "h": 0.6, "omega_b": 0.05, "n_s": 1, "sigma8": 0.7}


def missing(keys):
    return stored_of(make_campaign(keys)).missing


def write_box(name, unit, points):
    positions = np.random.default_rng(points).random((points, 3)) * [80, 120, 120]
    scale = 0.7 if unit == "Mpc" else 1
    Table(positions / scale, names=list("xyz"), units=[unit] * 3).write(name, overwrite=True)


@pytest.mark.parametrize("more", [{}, OWN, {"method": "infinite", "randoms__table": "counted"}])
def test_a_survey_in_redshifts_keeps_its_counts_for_any_h_even_without_its_files(more):
    write_all(np.random.default_rng(0))
    run(keys := settings(SURVEY, **more), "out")
    before = stored_files()
    run(settings(keys, cosmology=SPECTRUM), "out")
    for path in Path().glob("*.npy"):
        path.unlink()
    run(settings(keys, cosmology__h=0.7), "out")
    assert stored_files() == before


@pytest.mark.parametrize(
    ("in_mpc", "again"), [("box_1.fits", [1]), ("randoms.fits", [0, 1, 2]), ("parent_2.fits", [2])]
)
def test_the_mocks_that_have_a_file_in_mpc_are_counted_again_for_another_h(
    in_mpc, again, monkeypatch
):
    monkeypatch.setattr(pools, "LARGE_BYTES", 0)  # so the converted randoms are kept on disk too
    sizes = {f"{name}_{k}.fits": 900 + k for name in ("box", "parent") for k in range(3)}
    for name, points in (sizes | {"randoms.fits": 6000}).items():
        write_box(name, "Mpc" if name == in_mpc else None, points)
    keys = settings(
        SMALL,
        mocks={"source": "files", "path": "box_{id}.fits", "count": 3},
        randoms={"path": "randoms.fits"},
        cosmology={"omega_m": 0.3, "h": 0.7},
    )
    other_h = 0.699
    if "parent" in in_mpc:
        other_h = 0.7 + 1e-14  # its galaxies must stay where the mock has them
        keys = settings(keys, pairs={"parent": "parent_{id}.fits"}, geometry__observer=[-500, 0, 0])
    run(keys, "out")
    assert missing(settings(keys, cosmology__h=other_h)) == again
    assert "cosmology.h changed" in printed("status", write(settings(keys, cosmology__h=0.6)))
    assert missing(settings(keys, cosmology=None)) == again
    with pytest.raises(LincovError, match="h is needed"):
        counted(settings(keys, cosmology=None))
    assert_as_if_fresh(settings(keys, cosmology__h=other_h))
    assert missing(keys) == []


def test_the_spectrums_parameters_name_a_store_only_for_the_built_in_spectrum():
    def store(cosmology, **more):
        mocks = {"source": "lognormal", "count": 2, "density": 1e-3} | more
        return subsurvey_from(settings(SMALL, mocks=mocks, cosmology=cosmology)).store.folder

    plain, table = {"omega_m": 0.3}, {"power_spectrum": "pk.txt"}
    assert store(plain) != store(plain | {"h": 0.6})
    assert store(plain, **table) == store(SPECTRUM, **table)


def test_a_store_that_a_release_named_by_h_is_used_and_gives_wider_bins():
    keys = settings(SMALL, mocks=write_mocks("m", 3), cosmology={"omega_m": 0.3, "h": 0.7})
    released = Path("out/counts/a30419f7d22bd2fe")  # as format 1 names these settings
    released.mkdir(parents=True)
    assert counted(keys).subsurveys[0].store.folder == released
    assert missing(settings(keys, binning__s__width=10, analysis__rebin=[1])) == []
    assert ": seed changed" in printed("status", write(settings(keys, seed=2)))


def test_imported_mocks_keep_their_store_for_any_h():
    write_all(np.random.default_rng(0))
    mocks = {"source": "xi_tables", "path": "xi_{id}.txt", "count": 4}
    keys = settings(SURVEY, mocks=mocks, geometry=None, randoms=None)
    counted(settings(keys, cosmology__h=0.7))
    assert missing(keys) == []
