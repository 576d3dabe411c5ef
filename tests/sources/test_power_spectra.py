"""Campaigns of power spectra, and of multipoles of xi, that another code has measured."""

from pathlib import Path

import numpy as np
import pytest
import yaml
from astropy.io import fits
from astropy.table import Table

import lincov
import lsstypes_files as files
from campaigns import call, counted, printed, record_of, settings, write
from gaussian import draw, power_in_a_box
from lincov import LincovError
from lincov.analyses.campaign import make_campaign
from lincov.sources.imported import pk_headers
from reports import figures_in

pytestmark = pytest.mark.usefixtures("scratch")
EDGES = np.linspace(0, 0.12, 25)
K, (MEAN, MATRIX, MODES) = (EDGES[1:] + EDGES[:-1]) / 2, power_in_a_box(EDGES)
MODES = np.round(MODES * (1 + 0.2 * np.cos(np.arange(24))))
ROWS = (MEAN + draw(np.random.default_rng(1), MATRIX, 25)).reshape(25, 2, 24)
BASE = {
    "output": "out",
    "mocks": {"source": "pk_tables", "path": "p{id}", "count": 2},
    "binning": {"k": {"min": 0.02, "max": 0.1, "width": 0.01}},
    "analysis": {"multipoles": [0, 2]},
}


def by_modes(rows, modes=MODES, first=4, last=20, factor=2):
    groups = modes[first:last].reshape(-1, factor)
    values = rows[..., first:last].reshape(*rows.shape[:-1], -1, factor)
    return ((values * groups).sum(axis=-1) / groups.sum(axis=-1)).reshape(len(rows), -1)


def text(header, *columns, **options):
    """Each column is a function of a mock's multipoles, or the same for all."""

    def save(path, row):
        table = np.transpose([c(row) if callable(c) else c for c in columns])
        np.savetxt(path, table, header=header, **options)

    return save


def p0(row):
    return row[0]


def p2(row):
    return row[1]


def with_noise(row):
    return row[0] + 3000


def pypower(path, row):
    lines = ["# shotnoise = 3.0e+03", "# wnorm = 8.0e+00", "# nmodes kmid kavg P0(k) P2(k)"]
    lines += ["0 2.5e-03 nan nan+nanj nan+nanj"]
    for n, k, a, b in list(zip(MODES, K, *row, strict=True))[1:]:
        lines.append(f"{n:.0f} {k:.12e} {k * 1.001:.12e} {a:.12e}+0.0e+00j {b:.12e}-1.0e-13j")
    Path(path).write_text("\n".join(lines) + "\n")


def euclid(path, row, unit="h/Mpc"):
    columns = {"K": K, "K_EFF": K + 1e-4, "PK0": row[0], "PK1": 0 * K, "PK2": row[1]}
    table = fits.BinTableHDU(Table(columns | {"NUM_MOD": MODES}), name="SPECTRUM")
    table.header.update(SN_VALUE=3000.0, TUNIT1=f"Center of the k bin [{unit}]")
    table.header.update(TUNIT3="Multipole ell=0 [(Mpc/h)^3]", TUNIT6="Number of modes")
    table.writeto(path)


def lsstypes(path, row, norm=8.0, modes=MODES):
    files.save(path, files.poles("k", EDGES, {0: row[0], 2: row[1]}, modes, norm, 3000))


def result_of(save, given=BASE):
    for mock in range(given["mocks"]["count"]):
        save(f"p{mock}", ROWS[mock])
    return counted(given).build_results().select()


FORMS = {
    "plain": text("k P0 P2 nmodes", K, p0, p2, MODES),
    "csv in another order": text(
        "N_modes,P_2,P_0,k_mid", MODES, p2, p0, K, delimiter=",", comments=""
    ),
    "units": text("k[h/Mpc] P0[(Mpc/h)^3] P2[h^-3 Mpc^3] Nk", K, p0, p2, MODES),
    "edges and errors": text(
        "kmin kmax monopole err0 quadrupole nmod", EDGES[:-1], EDGES[1:], p0, K, p2, MODES
    ),
    "mean k": text("k_eff Pk0 Pk2 modes", K + 1e-5 / K, p0, p2, MODES),
    "falling": text(
        "k P0 P2 nmodes", K[::-1], lambda r: r[0, ::-1], lambda r: r[1, ::-1], MODES[::-1]
    ),
    "a row for each l": text(
        "ell k P nmodes", np.repeat([0, 2], 24), np.tile(K, 2), np.ravel, np.tile(MODES, 2)
    ),
    "shot noise left in": text(
        "Shot noise is not subtracted\nshot noise = 3000\nk P0 P2 nmodes", K, with_noise, p2, MODES
    ),
    "pypower": pypower,
    "euclid": euclid,
    "lsstypes": lsstypes,
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_bins_joined_by_their_modes(form):
    result = result_of(FORMS[form])
    assert result.samples == pytest.approx(by_modes(ROWS[:2]), rel=1e-9)
    assert (result.labels, result.unit) == (("P0", "P2"), "h/Mpc")


def test_tables_without_names_or_modes_are_read_in_their_own_bins():
    given = settings(BASE, binning__k={"min": 0, "max": 0.12, "width": 0.005})
    assert result_of(text("", K, p0, p2), given).samples == pytest.approx(ROWS[:2].reshape(2, -1))
    np.save("all.npy", ROWS[:3].reshape(3, -1))
    one_file = settings(given, mocks__path="all.npy", mocks__count=3)
    assert np.array_equal(counted(one_file).build_results().select().samples, np.load("all.npy"))
    with pytest.raises(LincovError, match="cannot be rebinned"):
        counted(settings(given, analysis__rebin=[2])).build_results()


def test_shot_noise_is_taken_out_only_where_it_is_said_to_be_in():
    save = text("shotnoise = 3000\nk P0 P2 nmodes", K, with_noise, p2, MODES)
    assert result_of(save).samples[:, :8] == pytest.approx(by_modes(ROWS[:2])[:, :8] + 3000)
    assert "as they are" in counted(BASE).build_results().facts["notes"]
    stated = settings(BASE, mocks__shot_noise="included", data={"path": "p1"})
    result = result_of(save, stated)
    assert result.samples == pytest.approx(by_modes(ROWS[:2]))
    assert np.array_equal(result.observed, result.samples[1])


@pytest.mark.parametrize(
    ("save", "changes", "message"),
    [
        (text("k[1/Mpc] P0 P2 nmodes", K, p0, p2, MODES), {}, "Convert k to h/Mpc"),
        (text("k[Mpc/h] P0 P2 nmodes", K, p0, p2, MODES), {}, "Convert it to h/Mpc"),
        (text("k P0[Mpc^3] P2 nmodes", K, p0, p2, MODES), {}, "without h"),
        (text("k in h/Mpc, P in Mpc^3\nk P0 P2 nmodes", K, p0, p2, MODES), {}, "without h"),
        (lambda path, row: euclid(path, row, "1/Mpc"), {}, "Convert it to h/Mpc"),
        (text("k k*P0 k*P2 nmodes", K, p0, p2, MODES), {}, "a scaled P"),
        (text("k kP0 kP2 nmodes", K, p0, p2, MODES), {}, "lacks P0, P2"),
        (text("k P0 P2", K, p0, p2), {}, "no numbers of modes"),
        (text("k P0 P2 nmodes", K * 0.68, p0, p2, MODES), {}, "Set binning.k to the table's"),
        (text("k mu P nmodes", K, K, p0, MODES), {}, "Save its multipoles"),
        (text("", K, p0, p2, p2), {"binning__k__width": 0.005}, "a column more"),
        (lsstypes, {"binning__k__width": 0.008}, "must be one of the file's"),
        (lsstypes, {"mocks__shot_noise": "included"}, "says otherwise"),
        (lsstypes, {"analysis__multipoles": [0, 4]}, "no multipole 4"),
        (lsstypes, {"analysis__multipoles": [0, 1]}, "imaginary"),
        (pypower, {"binning__k": {"max": 0.1, "width": 0.005}}, "binning.k.min to 0.005"),
        (lsstypes, {"mocks__source": "xi_tables"}, "source pk_tables or lsstypes"),
        (lsstypes, {"binning": {"s": {"max": 50, "width": 5}}}, "need binning.k"),
    ],
)
def test_what_is_not_the_campaigns_spectrum_is_refused(save, changes, message):
    with pytest.raises(LincovError, match=message):
        result_of(save, settings(BASE, **changes))


def is_read_again(given):
    sample = make_campaign(given).subsurveys[0]
    return sample.files.tag(0) != sample.inputs.tag(sample.files.of(0))


@pytest.mark.parametrize(
    ("value", "number", "misread"),
    [
        *((plain, 3000, False) for plain in ("3000", "3000.", "(3.0e+03+0.0e+00j)", "(3000-0j)")),
        *((f"3000{rest}", 3000, False) for rest in (" (Mpc/h)^3", ", V/N = 2", " +/- 5", " n = 2")),
        *((full, 3000, True) for full in ("1/nbar = 3000", "V / N = 3e3", "3.0D+03")),
        *((part, None, True) for part in ("3,000", "3 000", "3.000,5", "3 x 10^3", "0.3+004")),
        *((formula, None, True) for formula in ("1./nbar", "(1+alpha)/n", "1/n with n = 3e-4")),
        ("...", None, True),
    ],
)
def test_a_number_in_a_header_is_read_whole_or_not_at_all(value, number, misread):
    assert pk_headers.stated_shot_noise([f"shot noise = {value}"]) == number
    assert pk_headers.stated_norm([f"norm: {value}"]) == number
    assert pk_headers.was_misread([f"norm: {value}"]) == misread


@pytest.mark.parametrize(
    ("header", "left", "again"),
    [
        ("shotnoise = 3000\ninclude_shotnoise = 0", 3000, True),
        ("shotnoise = 3000\nsubtract_shotnoise = F", 0, True),
        ("shotnoise = 1/nbar = 3000\ninclude_shotnoise = 1", 0, True),
        ("shotnoise = 3000\ninclude_shotnoise = 1", 0, False),
        ("shotnoise = 0", 3000, False),
    ],
)
def test_a_switch_says_whether_shot_noise_is_in(header, left, again):
    result = result_of(text(f"{header}\nk P0 P2 nmodes", K, with_noise, p2, MODES))
    assert result.samples[:, :8] == pytest.approx(by_modes(ROWS[:2])[:, :8] + left)
    assert is_read_again(BASE) == again


ALL = settings(BASE, mocks__path="all.txt", binning__k={"max": 0.12, "width": 0.005})


def names_of(form, ells=(0, 2)):
    return [form.format(ell=ell, n=n, k=k) for ell in ells for n, k in enumerate(K)]


@pytest.mark.parametrize("form", ["P{ell}_k{n}", "PK{ell}_K{n}", "P{ell}_k{k:.4f}"])
@pytest.mark.parametrize("interleaved", [False, True])
def test_one_table_of_all_spectra_is_read_by_its_names(form, interleaved):
    order = np.arange(48).reshape(2, 24).ravel("F" if interleaved else "C")
    rows = ROWS[:2].reshape(2, -1)
    np.savetxt("all.txt", rows[:, order], header=" ".join(np.array(names_of(form))[order]))
    assert counted(ALL).build_results().select().samples == pytest.approx(rows)
    assert is_read_again(ALL) == interleaved


@pytest.mark.parametrize(
    ("form", "below"), [("P{ell} K{n}", ""), ("P{ell}_{n}", "\n-" + ",-" * 47)]
)
def test_names_are_found_as_a_spreadsheet_has_them(form, below):
    header = ",".join(names_of(form, (2, 0))) + below
    np.savetxt("all.txt", ROWS[:2, ::-1].reshape(2, -1), delimiter=",", header=header, comments="")
    assert counted(ALL).build_results().select().samples == pytest.approx(ROWS[:2].reshape(2, -1))
    assert is_read_again(ALL)


def test_shot_noise_is_taken_out_of_one_table_of_all_spectra():
    rows = (ROWS[:2] + np.array([[300], [0]])).reshape(2, -1)
    np.savetxt("all.txt", rows, header="shot noise included\nshotnoise = 300")
    assert counted(ALL).build_results().select().samples == pytest.approx(ROWS[:2].reshape(2, -1))
    assert is_read_again(ALL)


@pytest.mark.parametrize(
    ("header", "message"),
    [
        ("k*P(k)", "a scaled P"),
        ("P in Mpc^3", "without h"),
        (" ".join(names_of("P{ell}_k{n}", (0, 4))), "are P0_k0, .* each of P0, P2"),
        (" ".join(names_of("kP{ell}_{n}")), "kP0_0 is an error, a count, a scaled"),
        (" ".join(names_of("P{ell}_k1{k:.4f}")), "not the campaign's bins"),
    ],
)
def test_one_table_of_other_things_than_the_spectra_is_refused(header, message):
    np.savetxt("all.txt", ROWS[:2].reshape(2, -1), header=header)
    with pytest.raises(LincovError, match=message):
        counted(ALL)


def test_one_file_of_lsstypes_is_not_all_mocks():
    lsstypes("all.txt", ROWS[0])
    with pytest.raises(LincovError, match="it holds one mock"):
        counted(ALL)


def test_the_key_norm_is_for_files_that_state_none():
    for cap, norm, row in ("n", 1, ROWS[0]), ("s", 3, ROWS[1]):
        for mock in range(2):
            FORMS["plain"](f"{cap}{mock}", row)
            lsstypes(f"stated_{cap}{mock}", row, norm)
    norms = {"n": {"mocks": {"norm": 3}}, "s": {"mocks": {"norm": 1}}}
    data = {"path": "stated_{region}0"}
    given = settings(BASE, regions=norms, mocks__path="{region}{id}", data=data)
    results, (north, south) = counted(given).build_results(), by_modes(ROWS[:2])
    assert results.select().mean == pytest.approx(0.75 * north + 0.25 * south)
    assert results.select().observed == pytest.approx(0.25 * north + 0.75 * south)
    assert "Warning" not in results.facts["notes"]
    stated = settings(given, mocks__path="stated_{region}{id}")
    assert "mocks.norm is not used" in counted(stated).build_results().facts["notes"]
    assert (is_read_again(given), is_read_again(stated)) == (False, True)


def test_a_power_in_other_units_gets_a_warning():
    result_of(text("k P0 P2 nmodes", K, lambda row: row[0] / 1e9, p2, MODES))
    assert "Check its unit" in counted(BASE).build_results().facts["notes"]


def test_caps_are_joined_by_their_norms_and_wider_bins_by_their_modes():
    for mock in range(2):
        lsstypes(f"n{mock}", ROWS[mock], 8.0)
        lsstypes(f"s{mock}", ROWS[mock + 2], 2.0, 0.3 * MODES)
        FORMS["plain"](f"nt{mock}", ROWS[mock])
        FORMS["plain"](f"st{mock}", ROWS[mock + 2])
    given = settings(BASE, regions=["n", "s"], analysis__rebin=[1, 2])
    results = counted(
        settings(given, mocks__source="lsstypes", mocks__path="{region}{id}")
    ).build_results()
    both = 0.8 * ROWS[:2] + 0.2 * ROWS[2:4]
    assert results.select().samples == pytest.approx(by_modes(both))
    assert results.select(rebin=2).samples == pytest.approx(by_modes(both, factor=4))
    tables = settings(given, mocks__path="{region}t{id}")
    with pytest.raises(LincovError, match="weighted by their norms"):
        counted(tables)
    norms = {"n": {"mocks": {"norm": 4}}, "s": {"mocks": {"norm": 1}}}
    stated = counted(settings(tables, regions=norms)).build_results().select()
    assert stated.samples == pytest.approx(by_modes(both))


def test_two_tracers_in_two_redshift_bins_make_one_vector():
    names = [f"{pair}{z}" for z in ("z1", "z2") for pair in "axb"]
    for place, name in enumerate(names):
        for mock in range(2):
            lsstypes(f"{name}_{mock}", ROWS[2 * place + mock])
    given = settings(
        BASE,
        mocks__path="a{redshift_bin}_{id}",
        tracer2={"path": "b{redshift_bin}_{id}", "cross": {"path": "x{redshift_bin}_{id}"}},
        redshift_bins={"z1": [0.2, 0.4], "z2": [0.4, 0.6]},
        analysis__joint_bins=True,
    )
    joint = counted(given).build_results().select(redshift_bin="joint")
    assert joint.labels[:4] == ("z1:P0_11", "z1:P2_11", "z1:P0_12", "z1:P2_12")
    assert joint.samples[1] == pytest.approx(by_modes(ROWS[1:12:2]).ravel())


def test_the_published_files_give_the_rows_that_were_made_of_them(shared_data):
    given = yaml.safe_load((shared_data.parent / "examples/power.yaml").read_text())
    given["mocks"]["path"] = given["mocks"]["path"].replace("../shared/data", str(shared_data))
    results = counted(given).build_results()
    rows = np.load(shared_data / "patchy-power/z1_NGC.npy")[:3, :2, 4:40]
    assert results.select().samples == pytest.approx(rows.reshape(3, -1), rel=1e-5)
    assert "without shot noise" in results.facts["notes"]


def test_a_drafted_campaign_has_a_fit_a_report_a_suspect_and_exports():
    Path("tables").mkdir()
    for mock, row in enumerate([*ROWS[:24], 2 * ROWS[24]]):
        pypower(f"tables/pk_{mock + 1:03d}.txt", row)
    pypower("tables/pk_data.txt", ROWS[24])
    assert "mocks.shot_noise" in printed("init", "--from", "tables")
    given = yaml.safe_load(Path("campaign.yaml").read_text())
    assert [suspect["mock"] for suspect in record_of(counted(given))["suspect_mocks"]] == [25]
    campaign = counted(settings(given, mocks__exclude=[25]))
    assert record_of(campaign)["verdict"]["status"] == "pass"
    result = campaign.build_results().select()
    assert result.observed == pytest.approx(ROWS[24, :, 4:].ravel())
    assert result.estimate == "fitted"
    path = write(settings(given, mocks__exclude=[25]))
    call("export", path, "--format", "lsstypes", "--k-range", 0.05, 0.1, "--output", "e")
    tree = files.load("e/covariance.h5")["observable"]
    monopole = tree["spectrum"]["0"]
    assert monopole["nmodes"] == pytest.approx(MODES[10:20])
    assert monopole["num_shotnoise"] / monopole["norm"] == pytest.approx(3000)
    call("export", path, "--format", "euclid", "--output", "f")
    assert fits.getval("f/pk_observed.fits", "SN_VALUE", "SPECTRUM") == 3000


@pytest.mark.slow
@pytest.mark.usefixtures("legible")
def test_its_figures_are_drawn_in_k():
    result_of(lsstypes, given := settings(BASE, mocks__count=25, analysis__estimate="fitted"))
    make_campaign(given).build_results()
    counted(given).build_report()
    assert {"26_xi", "24_fitted", "25_pulls"} <= set(figures_in("out"))


@pytest.mark.parametrize("header", ["s xi0 xi2", ""])
def test_tables_of_xi_are_drafted_too(header):
    Path("tables").mkdir()
    for mock in (0, 1, 3):
        text(header, 1000 * K, p0, p2)(f"tables/xi{mock}.dat", ROWS[mock] / 1e5)
    call("init", "--from", "tables")
    result = counted(yaml.safe_load(Path("campaign.yaml").read_text())).build_results().select()
    assert result.samples == pytest.approx(ROWS[[0, 1, 3], :, 4:].reshape(3, -1) / 1e5)


def test_multipoles_of_xi_from_lsstypes_are_joined_by_their_pairs_and_norms():
    for mock, (region, norm) in enumerate([("n", 3.0), ("n", 3.0), ("s", 1.0), ("s", 1.0)]):
        values = {0: ROWS[mock, 0], 2: ROWS[mock, 1]}
        files.save(f"{region}{mock % 2}", files.poles("s", 1000 * EDGES, values, MODES, norm))
    given = settings(
        BASE,
        regions=["n", "s"],
        mocks={"source": "lsstypes", "path": "{region}{id}", "count": 2},
        binning={"s": {"min": 20, "max": 100, "width": 10}, "mu_bins": 3},
    )
    result = counted(given).build_results().select()
    assert result.samples == pytest.approx(by_modes(0.75 * ROWS[:2] + 0.25 * ROWS[2:4]))
    with pytest.raises(LincovError, match="no wedges"):
        counted(settings(given, analysis__wedges=[0, 1])).build_results()


def test_bao_parameters_from_lsstypes_join_a_campaign_of_spectra():
    alphas = 1 + 0.01 * np.random.default_rng(2).normal(size=(25, 2))
    for mock, (along, across) in enumerate(alphas):
        fit = files.tree(
            "tree_base", "observables", {"baorecon": files.parameters(qpar=along, qper=across)}
        )
        files.save(f"bao{mock}", {"name": "gaussian_likelihood", "observable": fit})
    result_of(lsstypes, settings(BASE, mocks__count=25))
    parts = {
        "a": {"campaign": "out", "k_range": [0.05, 0.08]},
        "bao": {"path": "bao{id}", "count": 25},
    }
    path = write({"output": "joint", "join": parts, "analysis": {"estimate": "sample"}})
    call("export", path, "--format", "lsstypes", "--output", "e")
    found = files.load("e/covariance.h5")
    assert found["observable"]["labels_values"] == ["spectrum", "baorecon"]
    vectors = np.c_[by_modes(ROWS, first=10, last=16), alphas]
    assert found["value"] == pytest.approx(np.cov(vectors.T))
    block = lincov.read_block("power", "p{id}", range(3), observed="p3")
    assert np.array_equal(lincov.join([block]).observed, ROWS[3].ravel())
    with pytest.raises(LincovError, match="holds no correlation"):
        lincov.read_block("correlation", "p{id}", range(3))
