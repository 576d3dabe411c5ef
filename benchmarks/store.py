"""A large store: building the covariances from it, and its status.

The counts are Poisson draws around those of one counted mock, which gives files of the real size.
No two mocks of the covariances are alike, since a fit to repeated ones takes far more steps.
"""

import argparse
import os
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from commands import LINCOV, run, standard_campaign
from lincov.analyses.campaign import make_campaign
from lincov.analyses.mocks.kinds import SmallRandoms
from lincov.measuring.rank_group import Alone
from lincov.store.count_file import save_measurement
from lincov.store.measurement import Count

_BUILD = (
    "from pathlib import Path; from lincov.analyses.campaign import load_campaign;"
    "load_campaign(Path('campaign.yaml')).build_results()"
)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--mocks", type=int, default=5000)
    mocks = parser.parse_args().mocks
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        settings = standard_campaign(folder, mocks, output=str(folder / "out"))
        campaign, random = make_campaign(settings), np.random.default_rng(1)
        (subsurvey,), (real,) = campaign.subsurveys, campaign.counter(0, 2, Alone()).complete(1)
        paths = [
            subsurvey.store.path(k, subsurvey.files.tag(k), SmallRandoms.name)
            for k in range(2 * mocks)
        ]
        for mock, path in enumerate(paths[:mocks]):
            counts = {
                n: Count(2 * random.poisson(c.pairs / 2), c.norm) for n, c in real.counts.items()
            }
            save_measurement(path, replace(real, counts=counts), subsurvey.binning, {"mock": mock})
        for stored, further in zip(paths[:mocks], paths[mocks:], strict=True):
            os.link(stored, further)
        start = time.perf_counter()
        size = sum(len(path.read_bytes()) for path in paths[:mocks])
        reading = time.perf_counter() - start
        built = run([sys.executable, "-c", _BUILD], folder)
        print(
            f"Covariances of {mocks:,} mocks ({size / 1e6:.0f} MB), five rebinnings: "
            f"{built.seconds:.0f} s ({built.seconds / reading:.0f}x reading the files), "
            f"{built.peak_bytes / 1e6:.0f} MB"
        )
        standard_campaign(folder, 2 * mocks, output=str(folder / "out"))
        status, idle = (
            run([*LINCOV, *words], folder) for words in (["status", "campaign.yaml"], ["--help"])
        )
        print(
            f"Status of {2 * mocks:,} mocks: {status.seconds:.2f} s; --help takes "
            f"{idle.seconds:.2f} s"
        )


if __name__ == "__main__":
    main()
