"""`lincov init --from`, on folders laid out as surveys and simulations lay them out."""

import os
import shutil
from itertools import product
from pathlib import Path

import h5py
import numpy as np
import pytest
import yaml
from astropy.table import Table

from campaigns import call, printed
from lincov.analyses.campaign import load_campaign
from lincov.analyses.joined.campaign import load_joined
from lincov.drafting.file_summary import summarise
from lincov.drafting.naming import is_randoms, is_reconstructed
from lincov.measuring.rank_group import Alone

pytestmark = pytest.mark.usefixtures("scratch")
DESI = ("WEIGHT", "WEIGHT_FKP")
BOSS = ("WEIGHT_SYSTOT", "WEIGHT_CP", "WEIGHT_NOZ", "WEIGHT_FKP")
RANDOM = np.random.default_rng(1)


@pytest.fixture(autouse=True)
def same_draws():
    """Whichever tests ran before in this process."""
    RANDOM.bit_generator.state = np.random.default_rng(1).bit_generator.state


def points(name, rows, z=(0.4, 0.5)):
    """The southern cap crosses RA = 0."""
    south = any(word in name for word in ("SGC", "South", "_S_"))
    ra, dec, z = RANDOM.uniform([-4, 0, z[0]], [4, 8, z[1]], (rows, 3)).T
    return [(ra + (0 if south else 180)) % 360, dec, z]


def cone(name, weights=DESI, rows=None, **options):
    """As FITS if the name says so, and else as .npy."""
    rows = rows or (3000 if is_randoms(name) else 500)
    columns = [*points(name, rows, **options), *np.ones((len(weights), rows))]
    table = np.rec.fromarrays(columns, names=["RA", "DEC", "Z", *weights])
    path = place(name)
    Table(table).write(path) if ".fits" in name else np.save(path, table)


def place(name):
    path = Path("in", name)
    path.parent.mkdir(parents=True, exist_ok=True)
    return path


def draft(*arguments, file="campaign.yaml", warning=None):
    """The keys and what was said. The first mock and the data of the draft are counted."""
    said = printed("init", *(arguments or ["--from", "in"]))
    campaign = load_campaign(Path(file))
    campaign.check()
    for number, sample in enumerate(campaign.subsurveys):
        assert all(path.exists() for m in sample.mocks for path in sample.files.of(m))
        (made, *_) = campaign.counter(number, 1, Alone()).complete(sample.mocks[0])
        warned = [note for note in made.notes if note.startswith("Warning")]
        assert len(warned) == (1 if warning else 0), warned
        assert all(warning in note for note in warned)
    return yaml.safe_load(Path(file).read_text()), said


def test_a_desi_release_with_two_tracers_reconstruction_and_a_gap():
    for cap in ("NGC", "SGC"):
        for folder in ("data", "mocks/mock8", "mocks/mock9", "mocks/mock11"):
            cone(f"{folder}/LRG_{cap}_clustering.dat.npy")
            cone(f"{folder}/QSO_{cap}_clustering.dat.npy")
            cone(f"{folder}/recon/LRG_{cap}_clustering.IFFTrecsym.dat.npy")
            for k in range(2):
                cone(f"{folder}/recon/LRG_{cap}_{k}_clustering.IFFTrecsym.ran.npy")
        for k in range(2):
            cone(f"randoms/LRG_{cap}_{k}_clustering.ran.npy")
            cone(f"randoms/QSO_{cap}_{k}_clustering.ran.npy", rows=4000)
    place("README").write_text("A release")
    keys, said = draft()
    assert keys["regions"] == ["NGC", "SGC"]
    assert keys["mocks"] == {
        "source": "files",
        "path": "in/mocks/mock{id}/LRG_{region}_clustering.dat.npy",
        "first_id": 8,
        "count": 4,
        "exclude": [10],
        "columns": {"ra": "RA", "dec": "DEC", "redshift": "Z"},
        "weight": "desi",
    }
    assert keys["data"] == {"path": "in/data/LRG_{region}_clustering.dat.npy"}
    assert keys["randoms"] == {"path": "in/randoms/LRG_{region}_*_clustering.ran.npy", "m": 9}
    assert keys["geometry"] == {"shape": "survey", "redshift_range": [0.4, 0.5]}
    assert "QSO_*_clustering.dat.npy (6 files): another tracer" in said
    assert all(words in said for words in ("mock 10", "README", "do not state their cosmology"))

    lines = Path("campaign.yaml").read_text().splitlines()
    for key in ("regions:", "path:", "columns:", "weight:", "redshift_range:", "omega_m:"):
        for k in [k for k, line in enumerate(lines) if line.strip().startswith(key)]:
            assert "# guess" in lines[k] or lines[k - 1].strip().startswith("# guess")

    after = load_campaign(Path("campaign-reconstructed.yaml")).settings.plain
    shifted = "recon/LRG_{region}_*_clustering.IFFTrecsym.ran.npy"
    assert after["randoms"]["shifted"] == f"in/mocks/mock{{id}}/{shifted}"
    assert after["data"]["randoms"] == {"shifted": f"in/data/{shifted}"}
    assert after["randoms"]["path"] == keys["randoms"]["path"]
    joined = load_joined(Path("campaign-joint.yaml")).settings.parts
    assert [part.campaign for part in joined.values()] == [
        "campaign.yaml",
        "campaign-reconstructed.yaml",
    ]


def drafted(file="campaign.yaml"):
    """The keys and what was said, of a draft that is not counted."""
    said = printed("init", "--from", "in")
    return yaml.safe_load(Path(file).read_text()), said


@pytest.mark.parametrize(("shifted", "taken"), [(["iso", "sym"], "sym"), (["iso"], "iso")])
def test_both_drafts_have_one_tracer_and_recsym_where_it_is_whole(shifted, taken):
    for mock in range(2):
        for tracer in ("LRG", "LRG_ffa", "LRG+ELG", "ELG"):
            for kind in ("iso", "sym"):
                cone(f"mock{mock}/{tracer}_NGC.rec{kind}.dat.npy")
            for kind in shifted if tracer == "LRG" else ["sym"]:
                cone(f"mock{mock}/{tracer}_NGC.rec{kind}.ran.npy")
        cone(f"mock{mock}/LRG_NGC.dat.npy")
    cone("LRG_NGC.ran.npy")
    cone("ELG_NGC.ran.npy")
    keys, said = drafted("campaign-reconstructed.yaml")
    assert keys["mocks"]["path"] == f"in/mock{{id}}/LRG_NGC.rec{taken}.dat.npy"
    assert keys["randoms"]["shifted"] == f"in/mock{{id}}/LRG_NGC.rec{taken}.ran.npy"
    reasons = {
        "sym": "LRG_NGC.reciso.dat.npy (2 files): RecIso. The draft takes RecSym",
        "iso": "LRG_NGC.recsym.dat.npy (2 files): reconstructed, and without all",
    }
    assert reasons[taken] in said


def test_the_randoms_of_one_tracer_do_not_serve_a_joint_sample():
    for name in ("LRG+ELG_1", "LRG+ELG_2", "LRG_ran"):
        cone(f"{name}.npy")
    assert "randoms" not in drafted()[0]


@pytest.mark.parametrize(("z", "reach"), [((0.55, 0.65), 150), ((0.3, 0.4), 60)])
def test_s_passes_the_bao_peak_or_the_draft_says_that_it_does_not(z, reach):
    for name in ("m1.npy", "m2.npy", "ran.npy"):  # 8 degrees wide: 215 and 135 Mpc/h
        cone(name, z=z)
    keys, said = drafted()
    assert keys["binning"]["s"]["max"] == reach
    assert ("BAO peak" in said) == (reach < 150)


def archive(name, **columns):
    with h5py.File(place(name), "w") as file:
        file.create_group("LSS").update(columns)


@pytest.mark.parametrize("with_parents", [True, False])
def test_desis_archived_mocks_whose_randoms_have_no_coordinates(with_parents):
    folder, survey = "mocks/altmtl{id}/loa-v1/mock{id}/LSScats", "survey/DA2/LSScats/v2"
    ids, ones = np.arange(3000), np.ones(3000)
    for cap in ("NGC", "SGC"):
        for mock, tracer in product((201, 202), ("ELG_LOPnotqso", "ELG_LOPnotqso_complete")):
            stem, nx = f"{folder.format(id=mock)}/{tracer}_{cap}", RANDOM.uniform(1e-4, 5e-4, 500)
            ra, dec, z = points(cap, 500)
            weights = {"WEIGHT": ones[:500], "NX": nx, "WEIGHT_FKP": 1 / (1 + 4000 * nx)}
            archive(f"{stem}_clustering.dat.h5", TARGETID=ids[:500], RA=ra, DEC=dec, Z=z, **weights)
            for k in range(2):
                own = {"TARGETID": ids, "TARGETID_DATA": ids % 500, "NX": ones, "WEIGHT": ones}
                archive(f"{stem}_{k}_clustering.ran.h5", **own)
        cone(f"{survey}/nonKP/ELG_LOPnotqso_{cap}_clustering.dat.fits")
        cone(f"{survey}/nonKP/ELG_LOPnotqso_{cap}_0_clustering.ran.fits", rows=6000)
    for name, k in product(("bright", "dark") if with_parents else ["bright"], range(2)):
        archive(f"{survey}/{name}_{k}_full_noveto.ran.h5", TARGETID=ids, RA=ones, DEC=ones)
    keys, said = drafted()
    stem = f"in/{folder}/ELG_LOPnotqso"
    assert keys["mocks"]["path"] == stem + "_{region}_clustering.dat.h5"
    assert keys["randoms"] == {
        "path": stem + "_{region}_*_clustering.ran.h5",
        "coordinates_from": {
            "randoms": (f"in/{survey}" if with_parents else "FILL-IN")
            + "/dark_*_full_noveto.ran.h5",
            "galaxies": [f"{stem}_{cap}_clustering.dat.h5" for cap in ("NGC", "SGC")],
        },
        "m": 9,
    }
    assert ("Fill in randoms.coordinates_from.randoms" in said) != with_parents
    of_mocks, *_, of_data = load_campaign(Path("campaign.yaml")).subsurveys
    low, high = keys["geometry"]["redshift_range"]
    with h5py.File(of_mocks.source.inputs(201)[0]) as file:
        z = file["LSS/Z"][()]
    assert len(of_mocks.load(201, 0)) == np.count_nonzero((z >= low) & (z < high))
    assert of_data.settings.randoms.coordinates_from is None
    assert of_data.settings.catalog.weight == "desi"


def test_boss_data_beside_patchy_mocks_that_name_the_caps_otherwise():
    for cap, side in (("NGC", "North"), ("SGC", "South")):
        cone(f"galaxy_DR12v5_CMASS_{side}.fits.gz", BOSS)
        cone(f"galaxy_DR12v5_LOWZ_{side}.fits", BOSS, z=(0.15, 0.4))
        cone(f"random0_DR12v5_CMASS_{side}.fits", ["WEIGHT_FKP"])
        for name, rows, rest in (
            (f"DR12{cap}-COMPSAM_V6C_0001", 500, [11.2]),
            (f"DR12{cap}-COMPSAM_V6C_0002", 500, [11.2]),
            (f"Randoms-DR12{cap}-COMPSAM_V6C_x10", 1500, []),
            (f"Randoms-DR12{cap}-COMPSAM_V6C_x20", 3000, []),
        ):
            others = np.outer([*rest, 3e-4, 2, 1, 1], np.ones(rows))
            table = np.transpose([*points(name, rows), *others])
            np.savetxt(place(f"Patchy-Mocks-{name}.dat"), table, "%.5f")
    keys, said = draft()
    assert keys["mocks"]["path"] == "in/Patchy-Mocks-DR12{region}-COMPSAM_V6C_{id:04d}.dat"
    assert keys["randoms"]["path"] == "in/Patchy-Mocks-Randoms-DR12{region}-COMPSAM_V6C_x20.dat"
    assert (keys["mocks"]["weight"], keys["data"]["weight"]) == ("patchy", "boss")
    (of_data,) = load_campaign(Path("campaign.yaml")).subsurveys[-1].random_sources
    assert of_data.options.weight == "boss-randoms"
    assert keys["regions"]["SGC"]["data"] == {
        "path": "in/galaxy_DR12v5_CMASS_South.fits.gz",
        "randoms": {"path": "in/random0_DR12v5_CMASS_South.fits"},
    }
    assert "LOWZ" in said.partition("Left out:")[2]


@pytest.mark.parametrize(
    ("galaxies", "randoms", "weights"),
    [
        (BOSS, ["WEIGHT_FKP"], ("boss", None)),
        (BOSS, BOSS, ("eboss", None)),
        (BOSS, [], ("WEIGHT_SYSTOT * (WEIGHT_CP + WEIGHT_NOZ - 1)", "none")),
        (DESI, ["WEIGHT_FKP"], ("desi", "WEIGHT_FKP")),
        (["w"], [], ("w", "none")),
        (["WEIGHT_FKP"], ["WEIGHT"], ("none", "WEIGHT")),
        ([], ["WEIGHT_FKP"], ("none", None)),
    ],
)
def test_fkp_weights_go_on_both_galaxies_and_randoms_or_on_neither(galaxies, randoms, weights):
    for name in ("mock_N_1.npy", "mock_N_2.npy"):
        cone(name, galaxies)
    cone("random_N.npy", randoms)
    keys, _ = draft()
    assert (keys["mocks"]["weight"], keys["randoms"].get("weight")) == weights
    assert "regions" not in keys


@pytest.mark.parametrize(
    ("names", "mocks", "randoms"),
    [
        (["r007/g_7", "r008/g_8", "r007/ran", "r008/ran"], "r{id:03d}/g_{id}", "r{id:03d}/ran"),
        (["m0", "m1", "randoms/part0", "randoms/part1"], "m{id}", "randoms/part*"),
        (["gal_1", "gal_2", "rand_1", "rand_2"], "gal_{id}", "rand_{id}"),
        (["seed100", "seed2000", "seed31000", "ran"], "seed*", "ran"),
        (["m1_s481", "m2_s77", "m3_s5", "ran"], "m*_s*", "ran"),
        (
            ["z0.5/m1", "z0.5/m2", "z0.8/m1", "z0.8/m2", "z0.8/ran", "z0.5/ran"],
            "z0.5/m{id}",
            "z0.5/ran",
        ),
        (["red_1", "red_2", "blue_1", "blue_2", "red_ran", "blue_ran"], "blue_{id}", "blue_ran"),
        (["m1", "m2", "ran_1", "ran_5", "ran_7", "ran_old"], "m{id}", "ran_[0-9]"),
        (["a b: #c/m 1", "a b: #c/m 2", "it's ran"], "a b: #c/m {id}", "it's ran"),
        (["m1_NGC", "m2_NGC", "m1_SGC", "m2_SGC", "ran_SGC"], "m{id}_SGC", "ran_SGC"),
    ],
)
def test_the_numbers_of_mocks_and_of_random_files(names, mocks, randoms):
    for name in names:
        cone(f"{name}.npy")
    keys, _ = draft()
    assert keys["mocks"]["path"] == f"in/{mocks}.npy"
    assert keys["randoms"]["path"] == f"in/{randoms}.npy"
    assert "data" not in keys


def test_without_randoms_the_galaxies_give_a_footprint_and_the_draft_says_it_is_rough(scratch):
    for mock in range(4):
        cone(f"mock{mock}_SGC.npy", rows=2000)
        cone(f"mock{mock}_NGC.npy", rows=2000)
    cone("other/random_NGC.npy", z=(1.0, 1.2))
    keys, said = draft(
        "new place",
        "--from",
        "in",
        file="new place/campaign.yaml",
        warning="was guessed from the galaxies",
    )
    assert keys["mocks"]["path"] == f"{scratch}/in/mock{{id}}_{{region}}.npy"
    assert (keys["mocks"]["weight"], keys["geometry"]["fkp_power"]) == ("WEIGHT", 10000)
    assert "for a trial only" in said
    assert "random_NGC.npy: it covers another volume" in said
    sky = Table.read("new place/campaign-guessed-SGC-footprint.fits")
    area = sky["COMPLETENESS"].sum() * 41253 / (12 * sky.meta["NSIDE"] ** 2)
    assert area == pytest.approx(64, rel=0.05)


def test_one_catalogue_with_its_randoms_is_a_campaign_without_mocks():
    cone("survey.npy", rows=1000)
    cone("survey_random.npy", rows=4000)
    keys, said = draft()
    assert (keys["data"]["path"], keys["randoms"]["m"]) == ("in/survey.npy", 4)
    assert "mocks" not in keys
    assert "No numbered mocks" in said


@pytest.mark.parametrize(
    ("sides", "shift", "suffix", "geometry", "more"),
    [
        (250, 0, "npy", {"shape": "box", "size": 250}, {}),
        (256, -128, "txt", {"shape": "box", "size": 256}, {"centred": True}),
        (2e5, 0, "npy", {"shape": "box", "size": 200}, {"length_unit": "kpc/h"}),
        ([100, 200, 300], 0, "txt", {"shape": "slab", "size": [100, 200, 300]}, {}),
    ],
)
def test_boxes_without_names_among_other_files(sides, shift, suffix, geometry, more):
    save, curve = np.save if suffix == "npy" else np.savetxt, np.linspace(1, 100, 200)
    for mock in range(3):
        table = np.c_[RANDOM.random((2000, 3)) * sides + shift, RANDOM.normal(0, 300, (2000, 3))]
        save(place(f"box_{mock}.{suffix}"), table[np.argsort(table[:, 0])])
    for mock in range(5):
        np.savetxt(place(f"xi_{mock}.txt"), np.c_[curve, RANDOM.random((200, 2))])
        place(f"plot_{mock}.png").write_bytes(b"\x89PNG")
    place("box_3." + suffix).touch()
    keys, said = draft()
    assert keys["geometry"] == geometry
    assert (keys["mocks"]["count"], keys["mocks"]["columns"]) == (3, ["x", "y", "z"])
    assert more.items() <= keys["mocks"].items()
    assert "cosmology" not in keys
    assert "xi_*.txt (5 files): its columns have no names, and look like no coordinates" in said
    assert "empty file: mock 3" in said


def test_pinocchio_runs_in_parts_with_their_parameter_file(shared_data):
    source = shared_data / "pinocchio-formats/v5-ascii"
    for run in ("r01", "r02"):
        for z in ("0.0000", "1.0000"):
            name = f"{run}/pinocchio.{z}.{run}.catalog.out.0"
            shutil.copy(source / f"pinocchio.{z}.example.catalog.out", place(name))
        shutil.copy(source / "parameter_file", place(f"{run}/parameter_file"))
    printed("init", "--from", "in")
    keys = load_campaign(Path("campaign.yaml")).settings.plain
    assert keys["mocks"]["path"] == "in/r{id:02d}/pinocchio.0.0000.r{id:02d}.catalog.out"
    assert (keys["geometry"]["size"], keys["cosmology"]["omega_m"]) == (500, 0.25)


@pytest.mark.parametrize(
    ("names", "message"),
    [
        (None, "does not exist"),
        ([], "has no files"),
        (["notes.txt", "a.png"], "has no catalogue with RA"),
        (["random.fits"], "has randoms, but neither mocks nor data"),
    ],
)
def test_a_folder_without_catalogues_is_explained_and_nothing_is_written(names, message):
    if names is not None:
        Path("in").mkdir()
    for name in names or ():
        place(name).write_text("Some words\n")
    with pytest.raises(SystemExit, match=message):
        call("init", "new", "--from", "in")
    assert not Path("new").exists()


def test_no_file_is_overwritten():
    cone("mock1.npy")
    cone("mock2.npy")
    Path("campaign-guessed-nz.txt").write_text("mine")
    with pytest.raises(SystemExit, match=r"nz\.txt exists, and is left as it is"):
        call("init", "--from", "in")
    assert sorted(os.listdir()) == ["campaign-guessed-nz.txt", "in"]
    assert Path("campaign-guessed-nz.txt").read_text() == "mine"


def test_words_within_other_words_mean_nothing():
    assert not any(map(is_randoms, ["range_1.fits", "mocks_and_randoms/m1.fits", "grand/m1.npy"]))
    assert not any(map(is_reconstructed, ["pre_recon/m1.fits", "prerecon/m.fits", "corrected.npy"]))
    assert all(map(is_reconstructed, ["post-recon/m1.fits", "LRG.MGrecsym.dat.fits"]))


def test_some_lines_of_a_large_sorted_text_stand_for_all(monkeypatch):
    table = np.transpose(points("", 100_000))
    np.savetxt("ran.txt", table[np.argsort(table[:, 2])], "%.10f", header="ra dec z")
    monkeypatch.setattr("lincov.drafting.file_summary.LARGE_TEXT", 1 << 19)
    monkeypatch.setattr("lincov.files._BLOCK", 1 << 15)
    summary = summarise(Path("ran.txt"))
    assert len(summary.positions) < 5000
    assert summary.rows_within(None) == pytest.approx(100_000, rel=0.01)
    assert np.ptp(summary.redshifts) == pytest.approx(0.1, rel=0.02)
