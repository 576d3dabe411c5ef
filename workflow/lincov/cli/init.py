"""lincov init"""

import os
import shlex
from argparse import Namespace
from pathlib import Path

from lincov.errors import LincovError
from lincov.files import write_atomically
from lincov.settings.bundled import ROOT

_NAME = "campaign.yaml"


def main(options: Namespace) -> None:
    home: Path = options.folder
    _require_absent(home / _NAME)
    files, advice = (
        {_NAME: (ROOT / "config" / "template.yaml").read_bytes()},
        "It runs as it stands",
    )
    if options.catalogues:
        from lincov.drafting.draft import draft_campaign

        draft = draft_campaign(options.catalogues, home)
        files, advice = draft.files, f"Read the guesses in {_NAME}, and then"
        for name in files:
            _require_absent(home / name)
        print(draft.account)
    for name, content in reversed(files.items()):  # the campaign is there only if all is
        write_atomically(home / name, content)
    print(f"Wrote {', '.join(str(home / name) for name in files)}. {advice}:\n")
    if home.resolve() != Path.cwd():
        print(f"    cd {shlex.quote(str(home))}")
    if options.catalogues:
        print(f"    lincov plan {_NAME}")
    print(f"    lincov run {_NAME}")


def _require_absent(path: Path) -> None:
    if os.path.lexists(path):
        raise LincovError(f"{path} exists, and is left as it is. Name another folder to write to.")
