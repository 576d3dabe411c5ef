"""The three methods on the LC paper's slab, with lognormal mocks, at equal accuracy."""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import yaml

from commands import LINCOV, PAPER, UNTIL_COVARIANCE, run
from lincov import open_results
from lincov.analyses.campaign import make_campaign
from lincov.analyses.mocks.choice import compare_methods
from lincov.analyses.mocks.report.costs import timing_of
from lincov.analyses.mocks.stored import measured_mocks


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--mocks", type=int, default=40)
    settings = yaml.safe_load(PAPER.read_text()) | {"output": "out", "method": "infinite"}
    settings["mocks"]["count"] = parser.parse_args().mocks
    # So few mocks must all give B. The costs below are those of a tenth.
    settings["randoms"] |= {"full_count": 1, "lc_fraction": 1}
    with tempfile.TemporaryDirectory() as scratch:
        Path(scratch, "campaign.yaml").write_text(yaml.safe_dump(settings))
        run([*LINCOV, "run", "campaign.yaml", *UNTIL_COVARIANCE], Path(scratch))
        results = measured_mocks(open_results(Path(scratch, "out")))
        size = np.mean([p.stat().st_size for p in Path(scratch).glob("out/counts/*/*.exact.h5")])
    settings["randoms"]["lc_fraction"] = 0.1
    (analysis,) = make_campaign(settings).analyses
    timing = timing_of(analysis.subsurvey, results)
    print(
        f"CPU seconds a mock: {timing.load:.2f} to make it, {timing.data:.2f} for DD, "
        f"{timing.exact:.3f} for exact DR. On disk: {size / 1e3:.0f} kB."
    )
    for result in results.main:
        a, b = result.covariance("A"), result.covariance("B")
        sample, lc, infinite = compare_methods(a, b, np.diag(a + b / 50), analysis.method, timing)
        print(f"Bins of {result.rebin} Mpc/h")
        for row in (sample, lc, infinite):
            print(
                f"  {row.method:9}{row.seconds:7.2f} s a mock, variance {row.variance:5.2f}; over "
                f"infinite randoms {row.counting_hours / infinite.counting_hours:6.1f}, and "
                f"{row.hours / infinite.hours:5.1f} with the making of the mocks"
            )


if __name__ == "__main__":
    main()
