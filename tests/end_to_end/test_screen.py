"""What a run leaves on a terminal, and in a log."""

import os
import re
import subprocess
from contextlib import suppress
from pathlib import Path

import pytest
import yaml

from campaigns import (
    LINCOV,
    ONE_JOB,
    ROOT,
    UNTIL_COVARIANCE,
    counted,
    lincov,
    on_screen,
    record_of,
    settings,
    write,
    write_mocks,
)

pytestmark = [pytest.mark.usefixtures("scratch"), pytest.mark.slow]


def test_a_terminal_gets_a_bar_and_keeps_only_lincovs_lines():
    write(settings(mocks=write_mocks("m", 4), **ONE_JOB))
    Path("m/mock_2.npy").write_bytes(Path("m/mock_2.npy").read_bytes()[:500])
    screen, terminal = os.openpty()
    running = subprocess.Popen(
        [*LINCOV, "run", "campaign.yaml", *UNTIL_COVARIANCE],
        stdout=terminal,
        stderr=terminal,
        env=os.environ | {"TERM": "xterm"},
    )
    os.close(terminal)
    written = b""
    with suppress(OSError), open(screen, "rb", buffering=0) as stream:
        while piece := stream.read(4096):
            written += piece
    assert running.wait() == 1
    assert re.search(r"% \d of 4 mocks counted", written.decode())
    assert [line[:22] for line in on_screen(written.decode())] == [
        "lincov: 4 mocks to cou",
        "lincov: mock 2 failed:",
        "Results:",
        "  out/covariance.h5",
        "lincov: error: the res",
    ]


def test_a_job_that_ends_without_a_word_has_its_log_and_snakemakes_named():
    given = settings(cluster={"ranks": 1, "launcher": "false"}, randoms__full_count=0)
    said = lincov("run", write(given), ok=False).text
    assert all(line.startswith("lincov: ") for line in said.splitlines())
    assert "\x1b" not in said
    assert said.count("error") == 1
    own, snakemakes = re.findall(r"\S+\.log", said)
    assert own == "out/runs/1/logs/count-0-5.log"
    assert "Error in rule count_pairs" in Path(snakemakes).read_text()


@pytest.mark.usefixtures("unfitted")
def test_the_campaign_of_init_passes_and_is_far_from_the_limits_of_inversion():
    record = record_of(counted(yaml.safe_load((ROOT / "config/template.yaml").read_text())))
    assert record["verdict"]["status"] == "pass"
    values = {check["name"]: check["value"] for check in record["checks"]}
    # Both follow from 18 elements and 400 mocks, whatever the seed.
    assert values["rebin_2/precision_bias"] == pytest.approx(19 / 399, rel=0.15)
    assert values["rebin_2/positive_definite"] > (1 - (18 / 400) ** 0.5) ** 2 / 2
