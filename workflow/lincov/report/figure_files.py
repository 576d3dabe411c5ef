"""Draw a section's figures, for their files and for the page."""

import base64
from dataclasses import dataclass
from pathlib import Path

import matplotlib

from lincov.files import write_atomically
from lincov.report.drawing import STYLE
from lincov.report.images import as_pdf, as_png
from lincov.report.lettering import labels_of
from lincov.report.section import Entry


@dataclass(frozen=True)
class SavedFigure:
    name: str
    title: str
    caption: str  # or the reason why it was not drawn, and has none of the following
    file: str = ""  # the PNG, from the output folder
    labels: str = ""  # the words in the image
    png: str = ""  # in base 64


def save_figure(entry: Entry, output: Path, folder: Path) -> SavedFigure:
    """Its files are written to ``folder``, within ``output``."""
    name, title, draw = entry
    with matplotlib.rc_context(STYLE):
        if isinstance(drawing := draw(), str):
            return SavedFigure(name, title, drawing)
        png, file = as_png(drawing.figure), folder / f"{name}.png"
        write_atomically(output / file, png)
        write_atomically((output / file).with_suffix(".pdf"), as_pdf(drawing.figure))
    labels, encoded = "; ".join(labels_of(drawing.figure)), base64.b64encode(png).decode()
    return SavedFigure(name, title, drawing.caption, str(file), labels, encoded)
