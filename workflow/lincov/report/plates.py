"""Draw a section's figures, for their files and for the page."""

import base64
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import matplotlib

from lincov.files import write_atomically
from lincov.report.drawing import STYLE
from lincov.report.forking import in_parallel
from lincov.report.images import as_pdf, as_png
from lincov.report.layout import labels_of
from lincov.report.section import Entry


@dataclass(frozen=True)
class Plate:
    name: str
    title: str
    caption: str  # or the reason why it was not drawn, and has none of the following
    file: str = ""  # the PNG, from the output folder
    labels: str = ""  # the words in the image
    png: bytes = b""
    pdf: bytes = b""

    @property
    def base64(self) -> str:
        return base64.b64encode(self.png).decode()


def draw_plates(figures: Sequence[Entry], output: Path, folder: Path) -> list[Plate]:
    """Their files are written to ``folder``, within ``output``."""
    with matplotlib.rc_context(STYLE):
        plates = in_parallel([partial(_plate, entry, folder) for entry in figures])
    for plate in plates:
        if plate.png:
            write_atomically(output / plate.file, plate.png)
            write_atomically((output / plate.file).with_suffix(".pdf"), plate.pdf)
    return plates


def _plate(entry: Entry, folder: Path) -> Plate:
    name, title, draw = entry
    if isinstance(drawing := draw(), str):
        return Plate(name, title, drawing)
    png, pdf = as_png(drawing.figure), as_pdf(drawing.figure)
    labels = dict.fromkeys(" ".join(text.get_text().split()) for text in labels_of(drawing.figure))
    file = str(folder / f"{name}.png")
    return Plate(name, title, drawing.caption, file, "; ".join(labels), png, pdf)
