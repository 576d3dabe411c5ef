"""Run the command line, and measure it."""

import os
import re
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import yaml

LINCOV = [sys.executable, "-m", "lincov"]
MPIEXEC = str(Path(sys.executable).with_name("mpiexec"))
UNTIL_COVARIANCE = ["--until", "covariance"]
CMASS_NZ = [[0.43, 1e-4], [0.5, 4.3e-4], [0.55, 3.8e-4], [0.62, 1.8e-4], [0.7, 3e-5]]
PAPER = Path(__file__).resolve().parents[1] / "config" / "paper.yaml"


@dataclass(frozen=True)
class Usage:
    seconds: float
    peak_bytes: int  # of the largest process
    output: str
    cpu_seconds: float  # of all its processes


def run(command: list[str], folder: Path, environment: dict[str, str] | None = None) -> Usage:
    start = time.perf_counter()
    process = subprocess.Popen(
        command,
        cwd=folder,
        env=environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )
    assert process.stdout is not None
    output = process.stdout.read()
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(output)
    cpu_seconds = usage.ru_utime + usage.ru_stime
    return Usage(time.perf_counter() - start, usage.ru_maxrss * 1024, output, cpu_seconds)


def ranks_cpu(folder: Path) -> tuple[float, float]:
    """CPU seconds of a campaign's ranks from their start, and those inside the pair counter."""
    logs = "".join(path.read_text() for path in folder.glob("out/runs/*/logs/*"))
    whole, counting = np.sum(np.array(re.findall(r"done: (\S+) CPU s, (\S+) in", logs), float), 0)
    return whole, counting


def standard_campaign(folder: Path, count: int, full_count: int = 0, **more: Any) -> dict[str, Any]:
    """Write campaign.yaml: Poisson mocks with the paper's slab, density and bins."""
    settings = yaml.safe_load(PAPER.read_text()) | {"output": "out"} | more
    settings["mocks"] = {"source": "poisson", "count": count, "density": 2.3e-4}
    settings["randoms"]["full_count"] = full_count
    folder.mkdir(exist_ok=True)
    (folder / "campaign.yaml").write_text(yaml.safe_dump(settings))
    return dict(settings)
