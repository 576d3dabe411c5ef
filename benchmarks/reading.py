"""Reading a large text catalogue, against pandas' C reader on the same columns.

lincov parses in two threads, and pandas in one.
"""

import argparse
import io
import sys
import tempfile
from pathlib import Path

import numpy as np

from commands import run

_TIMED = "import time, {0}; start = time.perf_counter(); {1}; print(time.perf_counter() - start)"
FORMATS = {"aligned": ("%14.6f", " "), "17 digits": ("%.17g", " "), "CSV": ("%.6f", ",")}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=10_000_000)
    rows = parser.parse_args().rows
    values = np.random.default_rng(1).uniform(0, 1500, (100_000, 8))
    print("| Text, 4 of 8 columns | lincov, s | Speed over pandas' | Peak memory over pandas' |")
    print("|---|---|---|---|")
    for name, (number, delimiter) in FORMATS.items():
        with tempfile.TemporaryDirectory() as scratch:
            np.savetxt(text := io.BytesIO(), values, number, delimiter)
            with open(Path(scratch, "t"), "wb") as file:
                file.write(delimiter.join("xyzwabcd").encode() + b"\n")
                file.writelines([text.getvalue()] * (rows // len(values)))
            separator = "," if delimiter == "," else r"\s+"
            programs = (
                _TIMED.format("lincov.catalogs.read", "lincov.read_catalog('t')"),
                _TIMED.format(
                    "pandas", f"pandas.read_csv('t', sep={separator!r}, usecols=range(4))"
                ),
            )
            ours, theirs = (
                run([sys.executable, "-c", program], Path(scratch)) for program in programs
            )
        seconds, memory = float(ours.output), ours.peak_bytes / theirs.peak_bytes
        print(
            f"| {name} | {seconds:.1f} | {float(theirs.output) / seconds:.2f} | {memory:.2f} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
