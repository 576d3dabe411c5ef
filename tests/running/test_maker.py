"""mocks.make: its command, its records, and what it may delete."""

import json
import shlex
import sys
import threading
from dataclasses import asdict, replace
from pathlib import Path

import pytest

from campaigns import SURVEY, counted, printed, settings, write
from lincov import LincovError
from lincov.analyses.campaign import make_campaign
from lincov.running.batch import JobLayout
from lincov.running.maker import Maker
from lincov.running.maker_job import run_maker
from lincov.running.runs import Run
from lincov.running.schedule import Schedule
from lincov.running.waiting import require_whole

pytestmark = pytest.mark.usefixtures("scratch")
TOUCH = Maker("out", "touch {paths}", ["m/{id}.a", "m/{id:03d}.b"], False, 1, 1)
POINTS = "import numpy, sys; numpy.save(sys.argv[1], numpy.random.rand(900, 3) * 100)"
MADE = settings(
    mocks={"source": "files", "path": "m/{id}.npy", "count": 30, "keep": False},
    mocks__make=f"{shlex.quote(sys.executable)} -c '{POINTS}' {{path}}",
    geometry={"shape": "box", "size": 100},
    line_of_sight="z",
    randoms__full_count=0,
)


def schedule(given):
    return Schedule(make_campaign(given), False, 2, lambda: False)


def files():
    return sorted(path.name for path in Path("m").iterdir())


@pytest.mark.parametrize("form", ["{path}", '"{path}"', "'{path}'", "''{path}"])
def test_a_path_reaches_the_command_as_text(form):
    awkward = "a b'c\"d $HOME `touch x` $(touch y);&"
    maker = replace(TOUCH, command=f"echo {{id:02d}} {{threads}} $OMP_NUM_THREADS >{form}")
    replace(maker, patterns=[f"{awkward}/{{id}}"], threads=3).make(7)
    assert Path(awkward, "7").read_text() == "07 3 3\n"
    assert sorted(path.name for path in Path().iterdir()) == [awkward, "out"]


def test_only_what_the_maker_made_is_deleted():
    Path("m").mkdir()
    for name in ("1.a", "001.b", "002.b"):
        Path("m", name).write_text("the user's")
    for mock in (1, 2, 3):
        TOUCH.make(mock)
    Path("m/3.a").write_text("replaced by the user")
    for mock in (1, 2, 3):
        TOUCH.made.delete(mock)
    assert files() == ["001.b", "002.b", "1.a", "3.a"]
    assert TOUCH.made.on_disk() == []


def test_parts_and_globs_are_deleted_too():
    command = "touch m/{id}.out.0 m/{id}.out.1 m/s{id}_a m/s{id}_b m/{id}.out.log"
    maker = replace(TOUCH, command=command, patterns=["m/{id}.out", "m/s{id}_*"])
    maker.make(1)
    maker.made.delete(1)
    assert files() == ["1.out.log"]


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("touch {paths}; exit 3", "the status 3"),
        ("touch {paths}; false | cat", "the status 1"),
        ("touch {paths}; kill -9 $$", "killed by signal 9"),
        ("touch {path}", "did not write m/001.b"),
    ],
)
def test_a_failure_is_named_and_leaves_no_file(command, message):
    with pytest.raises(LincovError, match=message):
        replace(TOUCH, command=command).make(1)
    assert files() == []


def test_a_file_that_a_killed_job_left_is_not_counted_and_is_made_again():
    def killed(process):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        replace(TOUCH, command="true").make(1, killed)
    for path in TOUCH.paths(1):
        Path(path).write_text("half")
    with pytest.raises(LincovError, match="stopped half-way"):
        require_whole(Run(Path("out/runs/1")), TOUCH.made, 1, 0)
    TOUCH.make(1)
    assert Path("m/1.a").read_text() == ""
    require_whole(Run(Path("out/runs/1")), TOUCH.made, 1, 0)


def test_making_stops_while_mocks_that_cannot_be_counted_fill_the_disk():
    run = Run(Path("out/runs/1"))
    run.begin({"maker": asdict(TOUCH), "layout": asdict(JobLayout(1, 1, [], False))})
    threads = set(threading.enumerate())
    for mock in range(8):
        run_maker(str(run.folder), str(mock))
        run.note_failure(mock, run.failure_of(mock) or "it has no columns")
    run.call_off()  # or the makers' watchers would live on, and advance a later test's clock
    for watcher in set(threading.enumerate()) - threads:
        watcher.join(30)
    assert TOUCH.made.on_disk() == [0, 1, 2, 3, 4]
    assert "is not run" in run.failure_of(7)


def test_one_call_makes_the_regions_and_the_shifted_randoms():
    given = settings(
        SURVEY,
        regions=["N", "S"],
        mocks={"source": "files", "path": "g{id}{region}", "count": 4, "make": "true"},
        randoms={"shifted": "s{id}{region}", "path": "r{region}"},
    )
    assert schedule(given).maker.paths(2) == ["g2N", "g2S", "s2N", "s2S"]
    with pytest.raises(LincovError, match="rN: No such file"):
        assert schedule(given).absent


@pytest.mark.parametrize(
    ("cluster", "most"), [({}, 15), ({"mocks_on_disk": 7}, 6), ({"batch_size": 2}, 6)]
)
def test_a_maker_waits_for_an_earlier_batch_to_leave_the_disk(cluster, most):
    work = schedule(settings(MADE, cluster=cluster))
    assert sum(gone is None for gone in work.to_make.values()) == most
    assert work.to_make[most] == work.of_mocks[0].name
    assert f"at most {most} on disk" in work.in_words()[1]
    assert set(schedule(settings(MADE, mocks__keep=True)).to_make.values()) == {None}


def test_the_plan_times_two_mocks_that_the_run_then_takes_and_a_change_names_those_that_are_gone():
    ahead = json.loads(printed("plan", write(MADE), "--json"))
    assert (ahead["making"]["mocks"], ahead["unusable_mocks"]) == (28, {})
    assert ahead["making"]["core_hours"] > 0
    assert list(schedule(MADE).to_make) == list(range(2, 30))
    counted(two := settings(MADE, mocks__count=2)).scan_store(verify=True)
    for mock in range(2):
        schedule(two).maker.made.delete(mock)
    assert (schedule(two).to_make, schedule(two).backlog.warnings()) == ({}, [])
    said = schedule(settings(MADE, seed=9, mocks__make="other")).in_words()
    assert "mocks 0, 1 must be made again" in said[2]
    assert "earlier mocks were made by" in said[3]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"mocks__make": None}, "deletes only what mocks.make"),
        ({"mocks__path": "m/*.npy"}, "mocks.make needs {id}"),
    ],
)
def test_settings_that_cannot_work_are_refused(changes, message):
    with pytest.raises(LincovError, match=message):
        make_campaign(settings(MADE, **changes))
