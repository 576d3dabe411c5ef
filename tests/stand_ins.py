"""Stand-ins for SLURM's commands: shell scripts that answer from the files of one folder."""

import os
from pathlib import Path

# NAME.out is what a command prints, NAME.err makes it fail, and NAME.calls lists its calls.
_START = """#!/bin/sh
here=${0%/*}
echo "$*" >>"$0.calls"
if [ -e "$0.err" ] && cat "$0.err" >&2 2>/dev/null; then exit 1; fi
"""
_PRINT = 'if [ -e "$0.out" ]; then cat "$0.out"; fi\n'
_SBATCH = """number=$(($(cat "$0.last") + 1))
cat >"$here/$number.sh"
echo $number >"$0.last"
echo $number
"""
_OTHERS = ("squeue", "sacct", "scancel", "srun", "scontrol", "sinfo", "sacctmgr", "sshare")


class StandIns:
    """sbatch numbers its jobs from 101, and keeps the script of job N as N.sh."""

    def __init__(self, folder, monkeypatch):
        self.folder = Path(folder).absolute()
        self.folder.mkdir()
        for name in _OTHERS:
            self.script(name, _PRINT)
        self.script("sbatch", _SBATCH)
        (self.folder / "sbatch.last").write_text("100")
        monkeypatch.setenv("PATH", str(self.folder), prepend=os.pathsep)
        for name in [name for name in os.environ if "SLURM_" in name]:
            monkeypatch.delenv(name)

    def script(self, name, body):
        (self.folder / name).write_text(_START + body)
        (self.folder / name).chmod(0o755)

    def answers(self, name, text=""):
        self._put(f"{name}.out", text)
        (self.folder / f"{name}.err").unlink(missing_ok=True)

    def fails(self, name, text="error: Unable to contact slurm controller (connect failure)"):
        self._put(f"{name}.err", text)

    def calls(self, name):
        path = self.folder / f"{name}.calls"
        return path.read_text().splitlines() if path.exists() else []

    def _put(self, name, text):
        (self.folder / "draft").write_text(text)
        (self.folder / "draft").replace(self.folder / name)
