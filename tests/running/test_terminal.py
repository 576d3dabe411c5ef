"""What the commands show: the bar, its time left, wrong options, and a run with nothing to do."""

import json
import os
import re
import sys
from pathlib import Path

import numpy as np
import pytest

from campaigns import ONE_JOB, call, counted, on_screen, printed, settings, write
from lincov.analyses.campaign import make_campaign
from lincov.running.backlog import Backlog, finished
from lincov.running.display.countdown import Countdown
from lincov.running.display.terminal import clear_below, say, show_below
from lincov.running.failures import FailureLines
from lincov.running.snakemake_flags import plain_goal

pytestmark = pytest.mark.usefixtures("scratch", "unfitted")


def watched(finishes, ranks):
    """The time shown and the true time left, twice a second, for these times of finishing."""
    countdown, pairs = Countdown(len(finishes)), []
    for now in np.arange(0, finishes.max(), 0.5):
        left = int((finishes > now).sum())
        countdown.note(now, left, left, ranks)
        if (shown := countdown.seconds_left(now)) is not None:
            pairs.append((shown, finishes.max() - now))
    return np.transpose(pairs)


@pytest.mark.parametrize(("ranks", "seconds", "scatter"), [(2, 0.5, 0.3), (16, 30, 0.02)])
def test_the_time_left_is_steady_and_ignores_the_wait_for_the_first_mock(ranks, seconds, scatter):
    spent = np.random.default_rng(0).normal(seconds, scatter * seconds, (ranks, int(600 / seconds)))
    shown, true = watched((300 + spent.cumsum(axis=1)).ravel(), ranks)
    assert true[0] > 500
    middle = (true < 500) & (true > 60)
    # The mean pace since the start would be wrong by a factor of 1.5 to 4 there.
    assert np.abs(shown / true - 1)[middle].max() < 0.2
    assert (np.diff(shown[middle]) <= 0).all()


def test_the_time_left_follows_a_slower_pace_and_does_not_run_out_in_a_pause():
    shown, true = watched(np.r_[np.arange(1, 101), np.arange(130, 530, 2)], 1)
    assert shown[true == 400] > 150  # after 28 s without a mock, 200 are still left
    assert shown[true == 100] == pytest.approx(100, rel=0.1)


def test_a_message_takes_the_bars_place_and_the_bar_never_wraps(capsys, monkeypatch):
    for name, value in {"FORCE_COLOR": "1", "TERM": "xterm", "COLUMNS": "80"}.items():
        monkeypatch.setenv(name, value)
    failure = "mock [b]3 failed: " + "because " * 20
    show_below("4 of 7", 0.57)
    say(failure)
    show_below("x" * 500, 0.6)
    shown = capsys.readouterr().err
    first, bar = on_screen(shown)
    assert "57% 4 of 7" in shown
    assert shown.rindex("\x1b[?25h") > shown.rindex("\x1b[?25l")  # the cursor stays visible
    assert re.fullmatch(r"\S+ +60% x+", bar)
    assert len(bar) == 80
    clear_below()
    say("done")
    assert on_screen(shown + capsys.readouterr().err) == [first, "lincov: done"]
    assert first == f"lincov: {failure}"


def test_a_reason_that_the_mocks_and_the_data_share_is_given_once():
    lines = FailureLines().new({"0": "ran.fits: truncated.", "data": "ran.fits: truncated."})
    assert "".join(lines).count("truncated") == 1
    assert "data" in lines[1]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("status --jsno", "`lincov status` has no option --jsno. Did you mean --json?"),
        ("export --format hdf", "--format: invalid choice: 'hdf'"),
        ("report more", "`lincov report` has no use for more."),
        ("run --corse=2", "`lincov run` has no option --corse. Did you mean --cores?"),
        ("run --threads 2", "Set `cluster.threads` in the campaign file."),
        ("run --cores two", "must be integer or 'all'"),
        ("run --profile slrum", "there is no profile 'slrum'"),
    ],
)
def test_a_wrong_option_gets_one_line_and_nothing_is_written(words, message, capsys):
    command, *flags = words.split()
    with pytest.raises(SystemExit, match="2"):
        call(command, write(settings()), *flags)
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith("lincov: error: ")
    assert message in line
    assert os.listdir() == ["campaign.yaml"]


@pytest.mark.parametrize(
    ("words", "goal"),
    [
        ("", "report"),
        ("-j4 --until covariance --retries 3", "covariance"),
        *((words, None) for words in ("-F", "-n", "-R report", "--cores x", "-U counted", "-c")),
        ("--config seed=2", None),
        ("--until covariance report", None),
    ],
)
def test_only_options_that_ask_nothing_of_snakemake_can_do_without_it(words, goal):
    assert plain_goal(words.split()) == goal


@pytest.mark.usefixtures("undrawn")
def test_a_run_with_nothing_to_do_needs_no_snakemake_and_writes_nothing(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "snakemake.cli", None)
    given = settings(**ONE_JOB)
    campaign = counted(given)
    assert not finished(campaign, with_report=False)
    campaign.build_results()
    write(given)
    before = set(Path().rglob("*"))
    assert "out/covariance.h5" in printed("run", "--until", "covariance", "campaign.yaml")
    assert "Nothing to do" in capsys.readouterr().err
    assert set(Path().rglob("*")) == before
    assert not finished(campaign, with_report=True)
    campaign.build_report()
    Path("out/figures").mkdir(exist_ok=True)
    assert "out/report.html" in printed("run", "campaign.yaml")
    for change in ({"mocks__count": 7}, {"mocks__count": 5}, {"analysis__rebin": [3]}):
        assert not finished(make_campaign(settings(given, **change)), with_report=False)
    Path("out/report.html").unlink()
    assert not finished(campaign, with_report=True)
    next(Path("out").glob("counts/*/*.h5")).write_bytes(b"damaged")
    assert not finished(campaign, with_report=False)


def test_status_says_where_it_looked_and_why_nothing_may_be_there(scratch):
    given = settings(mocks__count=3)
    empty = Backlog.of(make_campaign(given), verify=False)
    assert empty.whole_work == empty.work
    store = counted(given).subsurveys[0].store.folder.absolute()
    assert f"Looked for counts in {store}\n" in printed("status", write(given))
    assert json.loads(printed("status", "campaign.yaml", "--json"))["stores"] == [str(store)]
    other = write(settings(given, seed=2), "other.yaml")
    assert "only counts of other settings" in printed("status", other)
    Path("elsewhere").mkdir()
    os.chdir("elsewhere")
    said = printed("status", scratch / "campaign.yaml")
    assert f"{scratch}/elsewhere/out does not exist" in said
    assert f"run lincov in {scratch}." in said
