"""A large store: building the covariances from it, and its status.

The counts are Poisson draws around those of one counted mock, which gives files of the real size.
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
from lincov.sources.sample import make_campaign
from lincov.measuring.mock_counter import MockCounter
from lincov.store.measurement import Count
from lincov.settings.random_sizes import Kind
from lincov.measuring.team import Alone

_DISTINCT = 50
_BUILD = (
    "from pathlib import Path; from lincov.sources.sample import load_campaign;"
    "from lincov.analyses.mocks.stored import build_covariance;"
    "build_covariance(load_campaign(Path('campaign.yaml')))"
)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--mocks", type=int, default=5000)
    mocks = parser.parse_args().mocks
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        settings = standard_campaign(folder, mocks, output=str(folder / "out"))
        counter = MockCounter(make_campaign(settings), 2, Alone())
        store, (real,), random = counter.store, counter.complete(1), np.random.default_rng(1)
        paths = [store.folder / store.name(k, store.tag(k), Kind.LC) for k in range(2 * mocks)]
        for mock, path in enumerate(paths[:_DISTINCT]):
            counts = {
                n: Count(2 * random.poisson(c.pairs / 2), c.norm) for n, c in real.counts.items()
            }
            store.save(path, mock, replace(real, counts=counts))
        for mock, path in enumerate(paths[_DISTINCT:]):
            os.link(paths[mock % _DISTINCT], path)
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
