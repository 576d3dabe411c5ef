"""Write a report's figures and its page."""

import base64
import json
import platform
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any

import jinja2
import matplotlib
import numpy as np
import yaml

from lincov import __version__
from lincov.files import write_atomically
from lincov.report.drawing import STYLE, Drawing
from lincov.report.images import as_pdf, as_png
from lincov.report.section import Chapter
from lincov.results.folder import FIGURES, REPORT, VALIDATION, results_checksum
from lincov.settings.campaign_file import CampaignSettings


@dataclass(frozen=True)
class Plate:
    number: int
    title: str
    caption: str
    png: str  # base64; empty for a figure that was not drawn


def write_report(settings: CampaignSettings, chapters: Sequence[Chapter], counts: str) -> None:
    """The first chapter gives the verdict. The page comes last: it is there only if all is."""
    output = settings.output
    (output / REPORT).unlink(missing_ok=True)
    record = chapters[0].record | {"covariance_sha256": results_checksum(output)}
    write_atomically(output / VALIDATION, json.dumps(record, indent=1, allow_nan=False))
    pages, drawn = _environment(), set[Path]()
    bodies = [[] if c.is_brief else _bodies(c, pages, output / FIGURES, drawn) for c in chapters]
    for kind in ("png", "pdf"):
        for path in (output / FIGURES).rglob(f"[0-9][0-9]_*.{kind}"):
            if path.with_suffix("") not in drawn:  # from other settings
                path.unlink()
    facts = {
        ", ".join([*chapter.place.names, label]): text
        for chapter in chapters
        for section in chapter.sections.values()
        for label, text in section.facts.items()
    }
    libraries = ", ".join(
        f"{name} {version(name)}" for name in ("numpy", "numba", "scipy", "snakemake")
    )
    page = pages.get_template("page.html").render(
        title=next(iter(chapters[0].sections.values())).title,
        output=output,
        record=record,
        bodies=bodies[0],
        chapters=list(zip(chapters, bodies, strict=True))[1:],
        provenance={
            "Written": datetime.now(UTC).strftime("%Y-%m-%d %H:%M UTC"),
            "Software": f"lincov {__version__}, Python {platform.python_version()}, {libraries}",
            "Counts": counts,
            **facts,
        },
        settings=yaml.safe_dump(
            settings.plain, sort_keys=False, allow_unicode=True, default_flow_style=None
        ),
    )
    write_atomically(output / REPORT, page)


def _bodies(
    chapter: Chapter, pages: jinja2.Environment, figures: Path, drawn: set[Path]
) -> list[Any]:
    """Draw the chapter's figures, note them in ``drawn``, and fill in its sections' templates."""
    folder, bodies = figures.joinpath(*chapter.place.names), []
    for section in chapter.sections.values():
        plates = []
        with matplotlib.rc_context(STYLE):
            for name, title, draw in section.figures:
                plates.append(_plate(folder / name, title, draw()))
                if plates[-1].png:
                    drawn.add(folder / name)
        values = {"record": chapter.record, "section": section, "plates": plates, **section.values}
        values["top"] = chapter.place.group
        bodies.append(pages.from_string(section.template.read_text("utf-8")).make_module(values))
    return bodies


def _environment() -> jinja2.Environment:
    pages = jinja2.Environment(
        # An analysis names its own macros by their path in the package.
        loader=jinja2.ChoiceLoader(
            [jinja2.PackageLoader(package, ".") for package in ("lincov.report", "lincov")]
        ),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    pages.filters["number"] = lambda value: "–" if value is None else f"{float(f'{value:.3g}'):g}"
    pages.filters["sigmas"] = lambda matrix: np.sqrt(np.diag(matrix))
    return pages


def _plate(stem: Path, title: str, drawing: Drawing | str) -> Plate:
    number = int(stem.name.partition("_")[0])
    if isinstance(drawing, str):
        return Plate(number, title, drawing, "")
    png = as_png(drawing.figure)
    write_atomically(stem.with_suffix(".png"), png)
    write_atomically(stem.with_suffix(".pdf"), as_pdf(drawing.figure))
    return Plate(number, title, drawing.caption, base64.b64encode(png).decode())
