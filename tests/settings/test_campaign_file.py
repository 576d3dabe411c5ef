import resource
from pathlib import Path

import numpy as np
import pytest
import yaml

from campaigns import ROOT, SMALL, SURVEY, settings, subsurvey_from
from lincov import LincovError
from lincov.analyses.campaign import load_campaign, make_campaign
from lincov.settings.campaign_file import make_settings
from lincov.settings.yaml_file import as_written, read_settings

FILES = {"source": "files", "path": "m{id}.npy", "count": 3}


def nested(form):
    """Each anchor holds the one before it nine times."""
    lines = (f"a{k + 1}: &a{k + 1} " + form % ", ".join([f"*a{k}"] * 9) for k in range(9))
    return "\n".join(["a0: &a0 {x: 1}", *lines])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"mocks__densty": 1}, r"mocks.densty: unknown key. Did you mean mocks.density\?"),
        ({"geometri": 1}, r"Did you mean geometry\?"),
        ({"full_count": 1}, r"Did you mean randoms.full_count\?"),
        ({"randoms__zzz": 1}, "The keys here are m, ma, full_count"),
        ({"mocks__count": 1}, "mocks.count: 1 is not allowed; .*at least 2 and at most 1000000"),
        ({"mocks__count": 2.5}, "must be a whole number"),
        ({"mocks__count": True}, "must be a whole number"),
        (
            {"mocks__density": -1},
            "mocks.density: -1.0 is not allowed; it must be a number, above 0",
        ),
        ({"mocks__density": float("nan")}, "mocks.density: nan .*finite"),
        ({"mocks__source": "poison"}, r"one of poisson, lognormal, files.*did you mean poisson"),
        ({"mocks__density": None}, "mocks.density: this key is missing"),
        ({"geometry__size": [1, 2]}, "geometry.size: .*a list of 3 values"),
        ({"geometry__size": [1, 2, 0]}, r"geometry.size\[2\]"),
        ({"binning__s__width": 7}, "binning.s: a width of 7 gives 4.28571 bins"),
        ({"binning__s__min": 50}, r"min \(50\) must be below max"),
        ({"binning__s__scale": "log"}, "needs `bins`"),
        ({"binning__s": {"edges": [3, 2]}}, "strictly increasing"),
        ({"binning__pi": {"max": 5, "bins": 1}}, "binning: give s; or s and mu_bins; or rp and pi"),
        ({"binning__mu_bins": 1}, "2 needs at least 2 mu bins"),
        ({"analysis__multipoles": [11]}, r"analysis.multipoles\[0\]: .*at most 10"),
        ({"analysis__multipoles": [1]}, "analysis.multipoles: odd ones .*need `tracer2`"),
        ({"analysis__rebin": [7]}, "Rebinning by 7 leaves no bin"),
        ({"analysis__wedges": [0, 0.3, 1]}, "0.3 is not an edge"),
        ({"randoms__m": 4.5}, "whole multiple"),
        ({"randoms__m": float("inf")}, "whole multiple"),
        ({"line_of_sight": "midpoint"}, "needs an observer"),
        ({"geometry": {"shape": "box", "size": 70}}, "more than half"),
        ({"mocks": FILES | {"box": 100}}, "does not fit in mocks.box"),
        ({"mocks": FILES | {"redshift_space": {"redshift": 1}}}, "cosmology.omega_m: .*missing"),
        ({"mocks": {"source": "files", "path": "m{id}.npy"}}, "mocks.count: this key is missing"),
        ({"output": "a{b}"}, "output: "),
        ({"output": "out<i>"}, "output: Snakemake cannot write to a path with '<i>'"),
        ({"output": "a\0"}, "output: .*a character that no name can have"),
        ({"mocks": FILES | {"path": "~no-one/{id}"}}, "mocks.path: .*no such home folder"),
        ({"seed": 10**400}, "seed: .*finite"),
        (
            {"mocks": FILES | {"path": "m*.npy"}, "randoms__shifted": "s{id}"},
            "so that files pair up",
        ),
        ({"mocks": FILES | {"cuts": {"x": [0, 9]}}}, "would not reach randoms that are drawn"),
        ({"output": __file__ + "/out"}, "is a file, not a folder"),
        ({"geometry": None}, "geometry: this key is missing"),
        (
            {"geometry": {"shape": "survey"}, "line_of_sight": None},
            "geometry.nz: this key is missing",
        ),
        ({"mocks": FILES | {"weight": "a b"}}, "mocks.weight: .*not arithmetic"),
        ({"tracer2": {"bias": 2}}, "tracer2: mocks.bias: unknown key"),
        ({"randoms__shifted": "s.fits"}, "each mock has its own"),
        ({"binning": {"theta": {"max": 5, "bins": 5}}, "analysis": None}, "needs an observer"),
        ({"binning__s": {"max": 40, "bins": 6000}}, "12,000 elements; the limit is 10,000"),
    ],
)
def test_a_fault_names_its_key_and_what_is_allowed(changes, message):
    with pytest.raises(LincovError, match=message):
        make_campaign(settings(**changes))


def test_all_faults_are_reported_together():
    with pytest.raises(LincovError) as caught:
        make_campaign(settings(seed=-1, randoms__ma=0))
    assert len(str(caught.value).splitlines()) == 2


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_on_windows_reads_alike(scratch, encoding):
    text = "# é\n" + yaml.safe_dump(SMALL).replace("0.001", "1e-3")
    Path("c.yaml").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert load_campaign(Path("c.yaml")).settings == make_campaign(SMALL).settings


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("seed: 1\nseed: 2\n", "line 2: seed is given twice"),
        ("mocks:\n\tcount: 2\n", "line 2: YAML allows no tab"),
        ("mocks: {count: 2\n", "c.yaml, line 2"),
        ("", "a set of `key: value` lines"),
        ("seed: !!bool x", "does not fit its tag"),
        ("[a]: 1", "line 1: a key must be text"),
        ("seed: &a [*a]", "line 1: .*an anchor holds itself"),
        ("mocks: &a {<<: *a}", "line 1: .*an anchor holds itself"),
        pytest.param("seed: " + "[" * 1000 + "]" * 1000, "nest more than 20 deep", id="brackets"),
        pytest.param(nested("[%s]"), "repeat more than 100,000 values", id="anchors"),
        pytest.param(nested("{<<: [%s]}"), "repeat more than 100,000 values", id="merges"),
    ],
)
def test_broken_yaml_names_its_line(scratch, text, message):
    Path("c.yaml").write_text(text)
    with pytest.raises(LincovError, match=message):
        load_campaign(Path("c.yaml"))


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("exclude: [0012, 0098, -010, '0012']", {"exclude": [12, 98, -10, "0012"]}),
        ("a: [1_000, 0x10, 010.5, true, ~]", {"a": [1000, 16, 10.5, True, None]}),
        ("a: [1:30, 1:30.5, 2026-01-02, =]", {"a": ["1:30", "1:30.5", "2026-01-02", "="]}),
        ("columns: [NO, on, y]", {"columns": ["NO", "on", "y"]}),
        ("cuts: {OFF: 1, 01: 2, null: 3}", {"cuts": {"OFF": 1, "01": 2, "null": 3}}),
        ("regions: [NO, 01, true]", {"regions": ["NO", "01", "true"]}),
        ("{output: 0.10, account: 0012}", {"output": "0.10", "account": "0012"}),
        ("{a: &a {x: 1, y: 2}, b: {<<: *a, y: 3}}", {"a": {"x": 1, "y": 2}, "b": {"x": 1, "y": 3}}),
    ],
)
def test_a_value_means_what_it_says(scratch, text, keys):
    Path("c.yaml").write_text(text)
    assert read_settings(Path("c.yaml")) == keys


def test_yes_and_no_are_truth_values_only_where_a_key_takes_one():
    mocks = FILES | {"centred": "Yes", "drop_bad_rows": "off", "weight": "NO", "count": "1e1"}
    catalog = make_settings(settings(mocks=mocks)).subsurveys[0].catalog
    assert (catalog.centred, catalog.drop_bad_rows) == (True, False)
    assert (catalog.weight, catalog.count) == ("NO", 10)


def test_what_snakemake_has_read_as_octal_is_read_again(scratch):
    Path("c.yaml").write_text("seed: 010\nmocks: {first_id: 0010, count: 020}")
    config = {"seed": 8, "mocks": {"first_id": 8, "count": 5}}  # --config has set the count
    assert as_written(config, ["c.yaml"]) == {"seed": 10, "mocks": {"first_id": 10, "count": 5}}


def test_mocks_that_cannot_fit_into_memory_are_refused(scratch, monkeypatch):
    monkeypatch.setattr(resource, "getrlimit", lambda _: (4 << 30, 4 << 30))
    with pytest.raises(LincovError, match=r"mocks.density: 100 .* 1.15e\+08 points"):
        make_campaign(settings(mocks__density=100))
    with pytest.raises(LincovError, match=r"mocks.cell: 0.4 .* 4.48e\+08 cells"):
        make_campaign(settings(mocks__source="lognormal", mocks__cell=0.4))
    with pytest.raises(LincovError, match=r"mocks.density: 100"):
        subsurvey_from(settings(SURVEY, mocks__density=100)).load(0, 0)
    for_larger_nodes = subsurvey_from(settings(mocks__density=100, cluster__memory_mb=60_000))
    Path("out/counts").mkdir(parents=True)
    counted_elsewhere = subsurvey_from(settings(mocks__density=100))
    assert for_larger_nodes.source.points == counted_elsewhere.source.points == 1.152e8


def test_logarithmic_and_listed_edges():
    log = subsurvey_from(settings(binning__s={"min": 1, "max": 16, "bins": 4, "scale": "log"}))
    listed = subsurvey_from(settings(binning__s={"edges": [1, 2, 4, 8, 16]}))
    np.testing.assert_allclose(log.binning.edges[0], listed.binning.edges[0])
    assert log.identity == listed.identity


@pytest.mark.parametrize(
    "path",
    [p for p in sorted(ROOT.glob("config/*.yaml")) if p.stem != "schema"],
    ids=lambda p: p.stem,
)
def test_every_shipped_campaign_is_valid(path):
    for sample in load_campaign(path).subsurveys:
        assert len(sample.source.mocks) > (path.stem != "single-survey")


def test_coordinates_from_goes_with_the_random_files_that_it_completes():
    parents = {"randoms": ["dark_{region}.h5"], "galaxies": "all{id}_{region}.h5"}
    keys = settings(
        regions=["N"],
        mocks=FILES,
        randoms={"path": "r{id}.h5", "coordinates_from": parents},
        tracer2={"hdu": 2, "randoms": {"path": "other{id}.h5"}},
        data={
            "path": "d.h5",
            "randoms": {"path": "r.h5"},
            "tracer2": {"randoms": {"path": "o.h5"}},
        },
    )
    found = [t.randoms.coordinates_from for s in make_settings(keys).subsurveys for t in s.tracers]
    assert found == [{"randoms": ["dark_N.h5"], "galaxies": "all{id}_N.h5"}, None, None, None]

    keys = settings(mocks=FILES, data={"path": "d.h5"}, randoms__coordinates_from={"randoms": "p"})
    with pytest.raises(LincovError, match=r"coordinates_from needs randoms.path"):
        make_settings(keys)
    keys["randoms"]["path"] = "r.h5"
    assert make_settings(keys).subsurveys[1].randoms.coordinates_from == {"randoms": "p"}
    keys["randoms"]["coordinates_from"] = parents
    with pytest.raises(LincovError, match=r"give theirs in data.randoms.coordinates_from"):
        make_settings(keys)


@pytest.mark.parametrize("second", [{"cuts": {"mass": [1, 2]}}, {"path": "b{id}.npy"}])
def test_each_region_needs_its_own_galaxies_of_the_second_tracer(second):
    cuts = {"N": {"cuts": {"ra": [90, 300]}}, "S": {"cuts": {"ra": [300, 90]}}}
    apart = cuts if "cuts" in second else {cap: {"path": cap + "{id}.npy"} for cap in cuts}
    mocks = {"source": "files", "path": "a{id}.npy", "count": 2}
    regions = {cap: {"mocks": keys} for cap, keys in apart.items()}
    given = settings(mocks=mocks, tracer2=second, regions=regions)
    with pytest.raises(LincovError, match=r"N and S have the same tracer2\.path and cuts"):
        make_settings(given)
    make_settings(settings(given, regions__N__tracer2=cuts["N"], regions__S__tracer2=cuts["S"]))
