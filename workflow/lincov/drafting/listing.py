"""The files below a folder that could be catalogues. None is opened."""

import os
import re
from dataclasses import dataclass, field
from pathlib import Path

from lincov.errors import LincovError
from lincov.results.folder import COVARIANCE

MAX_FILES = 1_000_000
_NO_CATALOGUE = re.compile(
    r"(?i).*(\.(png|jpe?g|gif|svg|pdf|e?ps|html?|md|rst|tex|bib|docx?|xlsx?|py[co]?|ipynb|sh|c|h|o"
    r"|so|f90|ya?ml|json|toml|ini|cfg|conf|par|log|err|sbatch|slurm|tar|tgz|zip|bz2|xz|pkl|ply|md5"
    r"|sha\d*(sum)?|bak|tmp|part|partial)(\.gz)?|~)|(readme|licen[cs]e|makefile|parameter_file).*"
)
_PART = re.compile(r"(.*\.out)\.\d+")  # of a PINOCCHIO catalogue


@dataclass
class Listing:
    """Paths start from the folder, and have / between their parts."""

    folder: Path
    files: list[str] = field(default_factory=list)
    others: list[str] = field(default_factory=list)  # whose names show that they are no catalogues
    closed: list[str] = field(default_factory=list)  # folders that cannot be read


def list_folder(folder: Path) -> Listing:
    """Links are followed. Hidden files, and the output of campaigns, are passed over."""
    if not folder.is_dir():
        cause = "is a file" if folder.exists() else "does not exist"
        raise LincovError(f"{folder} {cause}. Give --from the folder that holds the catalogues.")
    listing, seen = Listing(folder), set[str]()

    def closed(error: OSError) -> None:
        listing.closed.append(os.path.relpath(error.filename, folder))

    for here, folders, names in os.walk(folder, onerror=closed, followlinks=True):
        real = os.path.realpath(here)
        is_output = {"counts", "runs"} <= set(folders) or COVARIANCE in names
        if real in seen or (is_output and seen) or "pyvenv.cfg" in names:
            folders.clear()
            continue
        seen.add(real)
        folders[:] = sorted(name for name in folders if not name.startswith("."))
        prefix = "".join(f"{part}/" for part in Path(here).relative_to(folder).parts)
        whole = {part[1] if (part := _PART.fullmatch(name)) else name for name in names}
        for name in sorted(name for name in whole if not name.startswith(".")):
            kind = listing.others if _NO_CATALOGUE.fullmatch(name) else listing.files
            kind.append(prefix + name)
        if len(listing.files) > MAX_FILES:
            raise LincovError(
                f"{folder} holds over {MAX_FILES:,} files. Give --from a folder further down."
            )
    return listing
