"""The benchmarks use lincov's internals and are too slow to run, so a lost name must show here."""

import subprocess
import sys

from campaigns import ROOT

# These run in another code's environment, and import nothing of ours.
OF_PEERS = {"peer_checks.py", "peer_jackknife.py"}

# Each script finds its neighbours as it would if it were run, and none that another has loaded.
IMPORT_EACH = """
import runpy, sys, traceback
from pathlib import Path

root, *scripts = map(Path, sys.argv[1:])
ours, path, failed = (str(root / "benchmarks"), str(root / "tests")), list(sys.path), []
for script in scripts:
    sys.path[:] = [str(script.parent), *path]
    try:
        runpy.run_path(str(script))
    except Exception:
        traceback.print_exc()
        failed.append(script.name)
    for name, module in list(sys.modules.items()):
        if str(getattr(module, "__file__", "")).startswith(ours):
            del sys.modules[name]
sys.exit(f"These cannot be imported: {', '.join(failed)}" if failed else 0)
"""


def test_every_benchmark_can_be_imported(tmp_path):
    """In a process of its own, since the scripts change sys.path and the environment."""
    scripts = sorted(p for p in (ROOT / "benchmarks").rglob("*.py") if p.name not in OF_PEERS)
    assert scripts
    command = [sys.executable, "-c", IMPORT_EACH, ROOT, *scripts]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
