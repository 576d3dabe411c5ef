"""Count how often all the processes of a command checksum each stored file."""

import json
import os
from collections import Counter
from pathlib import Path

# Python runs it as it starts. The check of a seal is the only checksum that is taken of a view.
_AT_START = """
import hashlib

def noted(content=b"", plain=hashlib.sha256, **options):
    found = plain(content, **options)
    if isinstance(content, memoryview):
        with open({log!r}, "a") as log:
            print(found.hexdigest(), file=log)
    return found

hashlib.sha256 = noted
"""


class Checksums:
    def __init__(self, folder: Path) -> None:
        """It watches the commands that are run with its ``environment``."""
        folder.mkdir()
        self._log = folder.resolve() / "log"
        self._log.touch()
        (folder / "sitecustomize.py").write_text(_AT_START.format(log=str(self._log)))
        paths = filter(None, [str(self._log.parent), os.environ.get("PYTHONPATH")])
        self.environment = os.environ | {"PYTHONPATH": os.pathsep.join(paths)}

    def of_files_in(self, output: Path) -> dict[Path, int]:
        taken = Counter(self._log.read_text().split())
        seals = {path: json.loads(path.read_bytes()[:512]) for path in output.rglob("*.h5")}
        return {path: taken[seal["sha256"]] for path, seal in seals.items()}
