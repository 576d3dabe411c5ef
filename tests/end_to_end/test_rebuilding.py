"""A finished campaign that is changed and run again."""

import re
from pathlib import Path

import pytest

from campaigns import ONE_JOB, call, counted, lincov, settings, slow, write

pytestmark = pytest.mark.usefixtures("scratch", "undrawn", "unfitted")


@pytest.mark.parametrize(
    ("changes", "flags"),
    [
        ({"mocks__exclude": [2]}, []),
        slow({"mocks__count": 7}, []),
        slow({}, ["--forcerun", "covariance"]),
    ],
)
def test_a_new_covariance_gets_a_new_report(changes, flags):
    given = settings(**ONE_JOB)
    counted(given)
    call("report", write(given))
    Path("out/figures").mkdir(exist_ok=True)
    said = lincov("run", write(settings(given, **changes)), "--dry-run", *flags).text
    assert re.findall(r"rule (covariance|report):", said) == ["covariance", "report"]
