"""Whatever ran before in a folder, its results have the bits of a run in an empty one."""

import shutil
from pathlib import Path

import numpy as np
import pytest

from campaigns import assert_same_results, counted, settings
from histories import OWN, SURVEY, assert_as_if_fresh, run, write, write_all
from lincov import LincovError
from lincov.analyses.campaign import make_campaign
from lincov.measuring.group_counter import GroupCounter

pytestmark = pytest.mark.usefixtures("scratch", "unfitted")
CAMPAIGNS = {
    "lc": settings(SURVEY, randoms__full_count=2, pairs={"mean_separations": True}),
    "reconstructed": settings(SURVEY, **OWN),
    "sample": settings(SURVEY, method="sample", data={"path": "data.npy"}),
    "factorised": settings(SURVEY, method="infinite"),
    "counted": settings(SURVEY, method="infinite", randoms__table="counted"),
    "distances": settings(SURVEY, cosmology={"distances": "distances.dat"}),
    "two tracers": settings(SURVEY, tracer2={"cuts": {"mass": [0.4, None]}}),
    "redshift bins": settings(SURVEY, redshift_bins={"a": [0.2, 0.217], "b": [0.21, 0.23]}),
    "split study": settings(
        SURVEY,
        method="split_study",
        study={"sizes": [1], "dilutions": [0.5], "splits": [2]},
        binning__mu_bins=None,
        analysis=None,
    ),
    "integrals": settings(
        SURVEY,
        mocks=None,
        data={"path": "data.npy"},
        jackknife={"patches": 8},
        integrals={"n_eff": 1, "fit": 1.0},
    ),
    "three-point": settings(
        SURVEY, three_point={"s": {"min": 8, "max": 32, "width": 8}, "ell_max": 1, "gap": 0, "m": 2}
    ),
    "tables": {
        "output": "out",
        "mocks": {"source": "xi_tables", "path": "xi_{id}.txt", "count": 4},
        "binning": SURVEY["binning"],
        "analysis": SURVEY["analysis"],
    },
}


def pick(random, choices):
    return choices[random.integers(len(choices))]


def in_use(keys):
    samples = make_campaign(keys).subsurveys
    return sorted({path for s in samples for mock in s.mocks for path in s.files.of(mock)})


def replace_a_file(keys, random):
    write(pick(random, in_use(keys)), random)


def edit_a_row_of_each_file(keys, random):
    """Their sizes stay, and so do nearly all their bytes."""
    for path in in_use(keys):
        if path.suffix == ".npy" and path.stem.startswith(("own", "shared")):
            table = np.load(path)
            table["weight"][240:340] = random.uniform(1, 2, 100)
            np.save(path, table)


def replace_the_distances(keys, random):
    write(Path("distances.dat"), random)


def swap_two_files(keys, random):
    files = in_use(keys)
    one = pick(random, files)
    other = pick(random, [path for path in files if path.stem[:2] == one.stem[:2]])
    contents = one.read_bytes(), other.read_bytes()
    one.write_bytes(contents[1])
    other.write_bytes(contents[0])


def resize_the_mocks(keys, random):
    thinned = pick(random, [1, 2, 3])
    for path in in_use(keys):
        if path.stem.startswith(("mock", "data")):
            write(path, random, thinned)


def move_a_file_between_lists(keys, random):
    for randoms in (keys.get("randoms", {}), keys.get("data", {}).get("randoms", {})):
        if "shifted" in randoms:
            files = randoms["path"] + randoms["shifted"]
            wall = pick(random, sorted({1, 2, 3} - {len(randoms["path"])}))
            randoms["path"], randoms["shifted"] = files[:wall], files[wall:]


def copy_a_stored_file_over_another(keys, random):
    stored = sorted(Path("out/counts").rglob("*.h5"))
    source, target = pick(random, stored), pick(random, stored)
    target.write_bytes(source.read_bytes())


def lose_the_fingerprints(keys, random):
    shutil.rmtree("out/inputs")


SETTINGS = {
    "seed": [1, 2],
    "mocks__count": [3, 4, 5],
    "mocks__exclude": [[], [0], [1], [0, 2]],
    "mocks__weight": ["none", "weight", "weight * (1 + mass)"],
    "mocks__cuts": [{}, {"mass": [0.2, None]}],
    "cosmology__omega_m": [0.3, 0.32],
    "cosmology__h": [0.6, 0.7],
    "cosmology__w0": [-1, -0.8],
    "cosmology": [
        {"omega_m": 0.3, "h": 0.7, "m_nu": [0, 0, 0.3]},
        {"omega_m": 0.3, "h": 0.6, "m_nu": [0, 0, 0.3]},
        {"distances": "distances.dat"},
    ],
    "line_of_sight": ["midpoint", "bisector"],
    "binning__mu_bins": [2, 4],
    "binning__s__width": [4, 8],
    "randoms__m": [2, 3],
    "randoms__ma": [1, 0.5],
    "randoms__weight": ["none", "weight"],
    "analysis__multipoles": [[0], [0, 2]],
    "analysis__s_max": [24, 32],
    "pairs__theta_min": [0, 0.5],
    "method": ["lc", "sample", "infinite"],
    "jackknife__patches": [6, 8],
    "integrals__fit": [1.0, 1.2],
    "three_point__ell_max": [0, 1],
    "study__splits": [[2], [2, 4]],
}


def change_a_setting(keys, random):
    there = [name for name in SETTINGS if "__" not in name or name.split("__")[0] in keys]
    name = pick(random, there)
    changed = settings(keys, **{name: pick(random, SETTINGS[name])})
    try:
        make_campaign(changed)
    except LincovError:  # this campaign has no such setting
        return change_a_setting(keys, random)
    keys.update(changed)


CHANGES = [
    replace_a_file,
    edit_a_row_of_each_file,
    replace_the_distances,
    swap_two_files,
    resize_the_mocks,
    move_a_file_between_lists,
    copy_a_stored_file_over_another,
    lose_the_fingerprints,
    *[change_a_setting] * 4,
]


@pytest.mark.parametrize("name", CAMPAIGNS)
@pytest.mark.parametrize(("seed", "steps"), [(0, 2), (1, 8)])
@pytest.mark.slow
def test_random_changes_of_files_and_settings_give_the_bits_of_a_fresh_run(name, seed, steps):
    random, keys = np.random.default_rng([seed, *name.encode()]), settings(CAMPAIGNS[name])
    write_all(random)
    run(keys, "out")
    for _ in range(steps):
        for change in (pick(random, CHANGES), pick(random, CHANGES)):
            print(change.__name__)
            Path("out/inputs").mkdir(exist_ok=True)
            change(keys, random)
        print(keys)
        assert_as_if_fresh(keys)


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("counted", resize_the_mocks),
        ("distances", replace_the_distances),
        ("reconstructed", move_a_file_between_lists),
        ("reconstructed", edit_a_row_of_each_file),
    ],
)
def test_a_change_that_a_name_could_hide_is_counted_again(name, change):
    keys = settings(CAMPAIGNS[name])
    write_all(np.random.default_rng(0))
    run(keys, "out")
    before = set(Path("out/counts").glob("*/*.h5"))
    change(keys, np.random.default_rng(0))
    assert_as_if_fresh(keys)
    assert len(set(Path("out/counts").glob("*/*.h5"))) == 2 * len(before)


def finer(keys):
    """With narrower bins on each axis, which also reach further."""
    mu_bins = 6 if "mu_bins" in keys["binning"] else None
    return settings(keys, binning__s={"max": 36, "width": 4}, binning__mu_bins=mu_bins)


def missing(keys):
    in_stores = make_campaign(keys).scan_store(verify=False).values()
    return {
        kind for in_store in in_stores for kind, mocks in in_store.files_lacking.items() if mocks
    }


@pytest.mark.parametrize("name", [name for name in CAMPAIGNS if name != "tables"])
def test_wider_bins_are_summed_from_finer_ones_unless_a_table_gives_them(name):
    keys = CAMPAIGNS[name]
    write_all(np.random.default_rng(0))
    run(finer(keys), "out")
    assert missing(keys) == ({"exact"} if keys.get("method") == "infinite" else set())
    assert_as_if_fresh(keys)


def test_a_job_sums_unweighted_pairs_to_the_bit_and_counts_none(monkeypatch):
    keys = settings(SURVEY, mocks__weight="none", randoms__weight="none")
    write_all(np.random.default_rng(0))
    run(keys, "fresh")
    run(finer(keys), "out")
    monkeypatch.delattr(GroupCounter, "count")
    counted(keys).build_results()
    assert_same_results("out", "fresh")


@pytest.mark.parametrize(
    "change",
    [
        {"binning__s": {"max": 30, "width": 6}},
        {"binning__s": {"max": 40, "width": 8}},
        {"binning__mu_bins": 4},
        {"analysis__multipoles": [0, 2]},  # the stored bins of mu keep their sign
        {"seed": 2},
    ],
)
def test_bins_that_do_not_nest_and_other_settings_are_counted(change):
    keys = settings(CAMPAIGNS["two tracers"], analysis__multipoles=[0, 1])
    write_all(np.random.default_rng(0))
    counted(finer(keys))
    assert missing(settings(keys, **change)) == {"lc"}
    assert not missing(keys)


def test_finer_counts_of_a_file_that_has_changed_are_not_summed():
    write_all(np.random.default_rng(0))
    counted(finer(SURVEY))
    write(Path("mock_2.npy"), np.random.default_rng(1))
    (in_store,) = make_campaign(SURVEY).scan_store(verify=True).values()
    assert in_store.missing == [2]
