"""A campaign on the standard workload: overhead, the gain of LC, ranks, and the forecast.

It needs two idle cores, and takes about 15 minutes.
"""

import argparse
import json
import tempfile
from pathlib import Path

import h5py
import numpy as np

from commands import LINCOV, UNTIL_COVARIANCE, ranks_cpu, run, standard_campaign

RUN = [*LINCOV, "run", "campaign.yaml", *UNTIL_COVARIANCE]
ON_ONE_CORE = [*LINCOV, "run", "campaign.yaml", "--cores", "1", *UNTIL_COVARIANCE]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--mocks", type=int, default=200)
    mocks = parser.parse_args().mocks
    with tempfile.TemporaryDirectory() as scratch:
        one, two = Path(scratch, "one"), Path(scratch, "two")
        standard_campaign(one, mocks, cluster={"ranks": 1})
        standard_campaign(two, mocks, cluster={"ranks": 2})
        plan = json.loads(run([*LINCOV, "plan", "campaign.yaml", "--json"], two).output)
        # With both cores, two jobs of one rank would run side by side.
        serial, parallel = run(ON_ONE_CORE, one), run(RUN, two)
        whole, counting = ranks_cpu(two)
        size = np.mean([path.stat().st_size for path in two.glob("out/counts/*/*")])
        print(
            f"Two ranks over one, {mocks} mocks, whole command: "
            f"{serial.seconds / parallel.seconds:.2f}x"
        )
        alone = ranks_cpu(one)[0]
        print(
            f"One rank takes {serial.seconds:.0f} s, of which {serial.seconds - alone:.1f} s are "
            f"outside its CPU time. Two take {parallel.seconds:.0f} s, and {whole / alone:.3f} "
            "times its CPU time"
        )
        print(f"CPU time of the batch inside pair counting: {counting / whole:.1%}")
        print(f"On disk: {size / 1e3:.0f} kB a mock")

        standard_campaign(two, mocks, full_count=2, cluster={"ranks": 2})
        run(RUN, two)
        with h5py.File(two / "out/covariance.h5") as file:
            full = file["campaign/full_cost"][:, :3].sum(axis=1).mean()
        lc = whole / mocks
        print(
            f"Full-M mock over LC mock with all its overhead: {full:.1f} / {lc:.2f} s = "
            f"{full / lc:.1f}"
        )
        for name, forecast, measured in (
            ("LC core-hours", plan["lc"]["core_hours"], whole / 3600),
            ("sample core-hours", plan["sample"]["core_hours"], mocks * full / 3600),
            ("disk", plan["lc"]["disk_bytes"], mocks * size),
            ("memory", plan["memory_mb"] * 1e6, parallel.peak_bytes),
        ):
            print(f"Forecast over measured, {name}: {forecast / measured:.2f}")


if __name__ == "__main__":
    main()
