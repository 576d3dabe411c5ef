"""A campaign's randoms are read as its mocks are, and only counts that this changes are redone."""

import numpy as np
import pytest
from astropy.table import MaskedColumn, Table

from campaigns import DATA, SURVEY, settings, subsurvey_from
from lincov import LincovError
from lincov.analyses.campaign import make_campaign
from lincov.sources.drawing_randoms import draws
from lincov.sources.revisions import mock_revisions
from lincov.sources.seeds import Role

pytestmark = pytest.mark.usefixtures("scratch")
NAMES = ["RA", "DEC", "Z", "Z_COSMO", "NX", "NTILE", "WEIGHT"]
VALUES = np.random.default_rng(1).uniform(
    [-20, 0, 0.02, 0.02, 0, 0, 1], [20, 40, 0.07, 0.07, 1, 4, 2], (400, 7)
)
RA, DEC, Z, Z_COSMO, NX, NTILE, WEIGHT = VALUES.T
TABLE = Table(VALUES, names=NAMES)


def sample(mock=TABLE, randoms=TABLE, **changes):
    mock.write("m0.parquet", overwrite=True)
    randoms.write("r.fits", overwrite=True)
    given = settings(
        SURVEY,
        mocks={"source": "files", "path": "m{id}.parquet", "count": 2},
        geometry={"shape": "survey"},
        randoms={"path": "r.fits"},
    )
    return subsurvey_from(settings(given, **changes))


def revisions_of(made):
    return mock_revisions(made.context, made.tracers, 0)


def pool(made, key="path"):
    return made.tracers[0].randoms.pool(key, 0)


def test_a_formula_reaches_randoms_and_shifted_randoms():
    TABLE.write("s0.fits")
    made = sample(mocks__weight="WEIGHT / (1 + NX)", randoms__shifted="s{id}.fits")
    for key in ("path", "shifted"):
        np.testing.assert_allclose(pool(made, key).weights, WEIGHT / (1 + NX))


def test_randoms_without_the_formulas_columns_say_so():
    found = pool(sample(randoms=TABLE["RA", "DEC", "Z"], mocks__weight="1 / (1 + NX)"))
    assert found.weights is None
    assert "randoms.weight" in found.warnings[0]


def test_column_numbers_do_not_carry_over_to_another_layout():
    randoms = TABLE["RA", "DEC", "Z", "NX", "NTILE"]
    found = pool(sample(randoms=randoms, mocks__weight="col4", mocks__columns={"redshift": 3}))
    assert found.weights is None
    assert "from RA, DEC, Z;" in found.description


@pytest.mark.parametrize(
    ("changes", "kept"),
    [
        (
            {"mocks__columns": {"redshift": "Z_COSMO"}, "mocks__cuts": {"Z_COSMO": [0.04, 1]}},
            Z_COSMO >= 0.04,
        ),
        ({"mocks__columns": {"redshift": 3}, "mocks__cuts": {"col3": [0.04, 1]}}, Z_COSMO >= 0.04),
        ({"mocks__cuts": {"NTILE": [2, None]}}, NTILE >= 2),
        ({"mocks__cuts": {"ra": [350, 10]}}, abs(RA) < 10),
        (
            {"mocks__cuts": {"redshift": [0.04, None]}, "geometry__redshift_range": [0.03, 0.06]},
            (Z >= 0.04) & (Z < 0.06),
        ),
    ],
    ids=["own name", "number", "no coordinate", "across RA 0", "beside the range"],
)
def test_cuts_keep_the_same_rows_of_mocks_and_randoms(changes, kept):
    made = sample(**changes)
    np.testing.assert_array_equal(made.load(0, 0).weights, WEIGHT[kept])
    np.testing.assert_array_equal(pool(made).positions, made.load(0, 0).positions)
    np.testing.assert_array_equal(
        made.tracers[0].randoms.file_rows("path", 0), np.flatnonzero(kept)
    )


def test_a_cut_by_a_coordinates_own_name_is_refused_where_randoms_are_drawn():
    mocks = {"source": "files", "path": "m{id}", "count": 2, "columns": {"redshift": "Z_COSMO"}}
    with pytest.raises(LincovError, match="Z_COSMO would not reach"):
        make_campaign(settings(SURVEY, mocks=mocks, mocks__cuts={"Z_COSMO": [0.04, 1]}))


def test_tracers_with_their_own_cuts_on_one_random_file_draw_from_their_own_rows():
    made = sample(mocks__cuts={"NTILE": [0, 3]}, tracer2={"cuts": {"NTILE": [1, 4]}})
    sources = [tracer.randoms for tracer in made.tracers]
    one, two = (d.randoms.weights for d in next(draws(sources, [90, 90], 0, [(Role.RANDOMS_1, 0)])))
    assert set(one) <= set(WEIGHT[NTILE < 3])
    assert set(two) <= set(WEIGHT[NTILE >= 1])
    assert not set(one) & set(two)


def test_tracers_whose_cuts_do_not_reach_the_randoms_still_read_them_alike():
    made = sample(
        randoms=TABLE["RA", "DEC", "Z"],
        mocks__cuts={"NTILE": [0, 3]},
        tracer2={"cuts": {"NTILE": [1, 4]}},
    )
    assert made.tracers[0].randoms.identity == made.tracers[1].randoms.identity


def with_columns(**columns):
    return Table(dict(TABLE.columns) | columns)


def test_randoms_with_a_placeholder_in_the_column_of_a_cut_are_kept():
    made = sample(randoms=with_columns(NTILE=0 * NTILE), mocks__cuts={"NTILE": [2, None]})
    assert len(pool(made)) == len(TABLE)
    assert "not cut on NTILE" in pool(made).description
    assert not any(revisions_of(made))


def in_unit(unit):
    return Table(TABLE, units={"RA": unit})


@pytest.mark.parametrize(
    ("changes", "again"),
    [
        ({}, False),
        ({"mocks__weight": "WEIGHT"}, False),
        ({"mocks__weight": "WEIGHT * NX"}, True),
        ({"mocks__weight": "WEIGHT * NX", "randoms__weight": "WEIGHT"}, False),
        ({"mocks__weight": "WEIGHT * NX", "randoms": TABLE["RA", "DEC", "Z"]}, False),
        ({"mocks__columns": {"redshift": "Z"}}, False),
        ({"mocks__columns": {"redshift": "Z_COSMO"}}, True),
        ({"mocks__cuts": {"NTILE": [2, None]}}, True),
        ({"mocks__cuts": {"NTILE": [0, None]}}, False),
        ({"mocks__cuts": {"ra": [-10, 10]}}, False),
        ({"mocks__cuts": {"ra": [-10, 10]}, "mock": with_columns(RA=RA % 360)}, True),
        ({"mocks__cuts": {"Z": [0.04, 0.05]}, "geometry__redshift_range": [0.03, 0.06]}, False),
        ({"mocks__cuts": {"Z": [0.04, 0.1]}, "geometry__redshift_range": [0.03, 0.06]}, True),
        ({"mock": in_unit("hourangle")}, False),
        ({"mock": in_unit("arcmin")}, True),
        ({"randoms": in_unit("arcmin")}, True),
        ({"mock": with_columns(Z=MaskedColumn(Z, mask=NX < 0.1))}, True),
        ({"mock": with_columns(NX=MaskedColumn(NX, mask=NX < 0.1))}, False),
    ],
    ids=range(18),
)
def test_a_mock_is_counted_again_only_if_its_points_are_others_than_at_first(changes, again):
    assert any(revisions_of(sample(**changes))) == again


def test_the_data_may_lie_in_the_home_folder(scratch, monkeypatch):
    monkeypatch.setenv("HOME", str(scratch))
    made = subsurvey_from(settings(DATA, data={"path": "~/d.npy"}))
    assert made.source.inputs(0) == [scratch / "d.npy"]


def test_a_random_files_own_length_unit_beats_the_mocks_but_not_its_key():
    xyz = np.random.default_rng(1).uniform(0, 100, (50, 3))
    np.savetxt("m0.txt", 1000 * xyz, header="x y z")
    np.savetxt("r.txt", xyz, header="x[Mpc/h] y[Mpc/h] z[Mpc/h]")
    mocks = {"source": "files", "path": "m{id}.txt", "count": 2, "length_unit": "kpc/h"}
    given = settings(SURVEY, mocks=mocks, geometry={"shape": "survey"}, randoms={"path": "r.txt"})
    inherited = subsurvey_from(given)
    np.testing.assert_allclose(pool(inherited).positions, xyz)
    assert any(revisions_of(inherited))
    stated = subsurvey_from(settings(given, randoms__length_unit="kpc/h"))
    np.testing.assert_allclose(pool(stated).positions, xyz / 1000)
    assert not any(revisions_of(stated))
