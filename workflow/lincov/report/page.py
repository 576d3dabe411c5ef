"""Write a report's figures and its page."""

import json
import platform
import re
from collections.abc import Sequence
from datetime import UTC, datetime
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import yaml
from markupsafe import Markup, escape

from lincov import __version__
from lincov.files import write_atomically
from lincov.report.figure_files import save_figure
from lincov.report.section import Chapter
from lincov.report.terms import GlossaryEntry, explained
from lincov.report.wording import time_against
from lincov.results.folder import FIGURES, REPORT, VALIDATION, results_checksum
from lincov.settings.campaign_file import CampaignSettings
from lincov.settings.joined import JoinSettings

_FOLDER = Path(__file__).parent


def write_report(
    settings: CampaignSettings | JoinSettings,
    chapters: Sequence[Chapter],
    counts: str,
    terms: Sequence[GlossaryEntry],
    pairs: str | None = None,
) -> None:
    """The first chapter gives the verdict. The page comes last: it is there only if all is.

    ``pairs`` says which cuts and weights the pairs have.
    """
    output = settings.output
    (output / REPORT).unlink(missing_ok=True)
    record = chapters[0].record | {"covariance_sha256": results_checksum(output)}
    if pairs:
        record["pairs"] = pairs
    write_atomically(output / VALIDATION, json.dumps(record, indent=1, allow_nan=False))
    drawn = set[Path]()
    bodies = [[] if c.is_brief else _bodies(c, output, drawn) for c in chapters]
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
    python = platform.python_version()
    libraries = ", ".join(
        f"{name} {version(name)}" for name in ("numpy", "numba", "scipy", "snakemake")
    )
    unused = {key for c in chapters for part in c.sections.values() for key in part.unused_settings}
    used = {key: value for key, value in settings.plain.items() if key not in unused}
    page = (
        _environment(_FOLDER)
        .get_template("page.html")
        .render(
            title=next(iter(chapters[0].sections.values())).title,
            output=output,
            pairs=pairs,
            chapters=list(zip(chapters, bodies, strict=True)),
            provenance={
                "Written": datetime.now(UTC).strftime("%Y-%m-%d %H:%M UTC"),
                "Software": f"lincov {__version__}, Python {python}, {libraries}",
                "Counts": counts,
                **facts,
            },
            settings=yaml.safe_dump(
                used, sort_keys=False, allow_unicode=True, default_flow_style=None
            ),
        )
    )
    write_atomically(output / REPORT, explained(page, terms))


def _bodies(chapter: Chapter, output: Path, drawn: set[Path]) -> list[Any]:
    """Draw the chapter's figures, note them in ``drawn``, and fill in its sections' templates."""
    folder, bodies = Path(FIGURES, *chapter.place.names), []
    for section in chapter.sections.values():
        drawings = {entry[0]: save_figure(entry, output, folder) for entry in section.figures}
        drawn |= {output / folder / name for name, drawing in drawings.items() if drawing.png}
        values = {
            "record": chapter.record,
            "section": section,
            "leading": [drawings.pop(name) for name in section.leading if name in drawings],
            "drawings": list(drawings.values()),
            "top": chapter.place.group,
            **section.values,
        }
        pages = _environment(section.template.resolve().parent)
        bodies.append(pages.get_template(section.template.name).make_module(values))
    return bodies


@cache
def _environment(folder: Path) -> jinja2.Environment:
    """For the templates of this folder, which may use the page's own parts."""
    pages = jinja2.Environment(
        loader=jinja2.FileSystemLoader([folder, _FOLDER]),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    pages.filters["number"] = lambda value: "–" if value is None else f"{float(f'{value:.3g}'):g}"
    pages.filters["sigmas"] = lambda matrix: np.sqrt(np.diag(matrix))
    pages.filters["counted"] = lambda count, noun: f"{count:,} {noun}{'' if count == 1 else 's'}"
    pages.filters["prose"] = _prose
    pages.globals["time_against"] = time_against
    return pages


def _prose(text: str) -> Markup:
    """A sentence that was written for a terminal, with its `settings` as code."""
    return Markup(re.sub("`([^`]+)`", r"<code>\1</code>", str(escape(text))))
