"""lincov init"""

import shlex
from argparse import Namespace

from lincov.errors import LincovError
from lincov.files import write_atomically
from lincov.settings.bundled import ROOT


def main(options: Namespace) -> None:
    path = options.folder / "campaign.yaml"
    if path.exists():
        raise LincovError(f"{path} exists, and is left as it is.")
    write_atomically(path, (ROOT / "config" / "template.yaml").read_text())
    print(f"Wrote {path}. Edit it, then:\n")
    print(f"    cd {shlex.quote(str(options.folder))} && lincov run campaign.yaml")
