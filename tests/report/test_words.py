"""A page explains its words, and states nothing that its inputs do not."""

import re
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from campaigns import call, counted, settings, write
from lincov.analyses.glossary import GLOSSARY
from lincov.analyses.mocks.report import costs
from lincov.analyses.suspects.naming import odd_sizes
from lincov.report.lettering import labels_of
from lincov.report.terms import GlossaryEntry, explained
from lincov.report.wording import time_against
from reports import assert_plain, page_in, text_of

pytestmark = pytest.mark.usefixtures("scratch", "unfitted")
IMPORTED = settings(geometry=None, line_of_sight=None, randoms=None, analysis__rebin=[1])


def entries(page):
    return re.findall("<dt>(.*?)</dt>|<(h2|/details)>", page)


def test_a_word_is_explained_once_where_it_is_first_seen():
    terms = [
        GlossaryEntry("A", "apple", "A fruit."),
        GlossaryEntry("F", "fruit", "Food."),
        GlossaryEntry("P", "pear", "No."),
    ]
    page = explained(
        "<head>pear</head><h2>apple</h2><details><summary>x</summary>apple pear</details>"
        '<h2>apple</h2><figure><img alt="x" data-labels="pear"></figure><h2>pear</h2></body>',
        terms,
    )
    found = ["".join(entry) for entry in entries(page)]
    assert found == ["h2", "A", "F", "P", "/details", "h2", "P", "h2"]


def test_a_page_without_its_explanations_is_not_plain():
    page = "<h2>LC after ten epochs</h2></body>"
    assert_plain(explained(page, GLOSSARY))
    with pytest.raises(AssertionError, match="is not explained"):
        assert_plain(page)


@pytest.mark.parametrize(
    ("ours", "theirs", "said"),
    [
        (2, 7, "3.5 times less CPU time than"),
        (10, 7, "1.4 times as much CPU time as"),
        (1, 0.98, "about as much CPU time as"),
        (1, 1.04, "about as much CPU time as"),
        (0, 1, "too little CPU time to be measured against"),
    ],
)
def test_only_a_shorter_time_is_called_less(ours, theirs, said):
    assert " ".join(time_against(ours, theirs)) == said


@pytest.mark.usefixtures("undrawn")
def test_a_method_that_costs_more_than_the_sample_covariance_says_so(monkeypatch):
    slow_small_randoms = costs.Timing(0, 1, 100, 1, None, 4)
    monkeypatch.setattr(
        "lincov.analyses.mocks.report.validation.timing_of", lambda *_: slow_small_randoms
    )
    counted(given := settings())
    call("report", write(given))
    assert re.search(r"\d times as much CPU time as a sample covariance", text_of(page_in()))


def all_said_of(campaign):
    """The page without figures, and then each figure's caption and labels."""
    campaign.build_results()
    chapters, said = campaign.chapters(), []
    for section in chapters[0].sections.values():
        for _, title, draw in section.figures:
            if isinstance(drawing := draw(), str):
                said += [title, drawing]
                continue
            said += [title, drawing.caption, *labels_of(drawing.figure)]
    bare = {name: replace(own, figures=()) for name, own in chapters[0].sections.items()}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(type(campaign), "chapters", lambda _: [replace(chapters[0], sections=bare)])
        campaign.build_report()
    return " ".join([page_in(campaign.output).partition("<body>")[2], *said])


def test_tables_state_no_randoms_no_points_and_no_time():
    np.save("all.npy", np.random.default_rng(1).normal(size=(40, 12)))
    mocks = {"source": "xi_tables", "path": "all.npy", "count": 40}
    said = all_said_of(counted(settings(IMPORTED, mocks=mocks)))
    assert "Single bins over 40 mocks," in said
    assert (
        re.findall(r"\b[BM]\b|\bma?:|\bLC\b|\d points|CPU|counts of DD|number of galaxies", said)
        == []
    )


@pytest.mark.usefixtures("undrawn")
def test_counts_that_state_no_sizes_are_not_taken_to_have_no_points():
    counted(given := settings(mocks__count=3, randoms__full_count=0))
    call("export", write(given), "--pycorr", "--output", "p")
    shutil.rmtree("out")
    for path in Path("p").glob("*.npy"):
        state = np.load(path, allow_pickle=True).item()
        for count in (own for own in state.values() if isinstance(own, dict) and "size1" in own):
            count["size1"] = count["size2"] = 0  # as in a sum of files
        np.save(path, state)
    files = {"path": "p/mock_{id:06d}_randoms_1.npy", "path2": "p/mock_{id:06d}_randoms_2.npy"}
    campaign = counted(settings(IMPORTED, mocks={"source": "pycorr", "count": 3, **files}))
    campaign.build_results()
    campaign.build_report()
    (check,) = (c for c in campaign.chapters()[0].record["checks"] if "rr_pairs" in c["name"])
    assert (check["status"], check["value"]) == ("not run", None)
    assert not re.search(r"too few RR pairs|Points in a mock|CPU", text_of(page_in()))


def test_a_size_that_is_not_stated_is_not_odd():
    sizes = np.array([[1000], [0], [1010], [990], [400], [1005], [995]])
    assert list(odd_sizes(sizes)) == [(4, "it has 400 points, where 998 are usual")]
