"""The formats of `lincov export`."""

import re
from collections.abc import Callable, Collection
from dataclasses import dataclass
from pathlib import Path

from lincov.errors import LincovError
from lincov.exchange import euclid, lsstypes
from lincov.exchange.export import Export
from lincov.exchange.plain import write_plain
from lincov.exchange.tables import is_exported_fits
from lincov.files import remove_files
from lincov.results.result import Result


@dataclass(frozen=True)
class Format:
    writer: Callable[[Path, Export], tuple[list[str], list[Path]]]
    obstacle: Callable[[Result], str] = lambda result: ""  # why it cannot hold a vector
    # Names that other files are likely to have too, and how to tell an export's own from those.
    files: Collection[str] = ()
    is_export: Callable[[Path], bool] = lambda path: True

    def check_folder(self, folder: Path) -> None:
        for path in (folder / name for name in self.files):
            if path.exists() and not self.is_export(path):
                raise LincovError(
                    f"{path} is not from `lincov export`, and would be lost. Choose another "
                    "folder with --output."
                )

    def write(self, folder: Path, export: Export) -> tuple[list[str], list[Path]]:
        """Replaces an earlier export. Gives what the user is to be told, and the files."""
        remove_files(folder, "|".join(map(re.escape, self.files)))
        return self.writer(folder, export)


FORMATS = {
    "plain": Format(write_plain),
    "lsstypes": Format(
        lsstypes.write_lsstypes, lsstypes.obstacle, lsstypes.FILES.values(), lsstypes.is_exported_h5
    ),
    "euclid": Format(euclid.write_euclid, euclid.obstacle, euclid.FILES, is_exported_fits),
}
