"""Write a report's figures and its page."""

import base64
import io
import json
import platform
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path

import jinja2
import matplotlib
import numpy as np
import yaml

from lincov import __version__
from lincov.files import write_atomically
from lincov.report.drawing import STYLE, Drawing
from lincov.report.section import Section
from lincov.results.folder import FIGURES, REPORT, VALIDATION, results_checksum
from lincov.settings.campaign_file import Settings
from lincov.settings.schema import Plain
from lincov.store.sealed import FORMAT_VERSION


@dataclass(frozen=True)
class Plate:
    number: int
    title: str
    caption: str
    png: str  # base64; empty for a figure that was not drawn


def validation_record(sections: Mapping[str, Section]) -> Plain:
    """validation.json. Each section after the first has its own key, and adds to the checks."""
    (_, first), *others = sections.items()
    record: Plain = {
        "format_version": FORMAT_VERSION,
        "verdict": asdict(first.verdict),
        "notes": [],
    }
    record |= {**first.record, "checks": list(map(asdict, first.checks))}
    for name, section in others:
        verdict = section.verdict
        record["checks"] += [asdict(c) | {"name": f"{name}/{c.name}"} for c in section.checks]
        details = record["verdict"]["details"]
        details.append(f"{section.title} ({verdict.status}): {verdict.summary}")
        details += [detail for detail in verdict.details if detail not in details]
        record[name] = {"verdict": asdict(verdict), **section.record}
    return record


def write_report(settings: Settings, sections: Mapping[str, Section], counts: str) -> None:
    """The page comes last: it is there only if all is. ``counts`` names the stores."""
    output = settings.output
    (output / REPORT).unlink(missing_ok=True)
    record = validation_record(sections) | {"covariance_sha256": results_checksum(output)}
    write_atomically(output / VALIDATION, json.dumps(record, indent=1, allow_nan=False))
    pages, bodies, facts, drawn = _environment(), [], dict[str, str](), set()
    for section in sections.values():
        with matplotlib.rc_context(STYLE):
            plates = {
                n: _plate(output / FIGURES / n, title, draw()) for n, title, draw in section.figures
            }
        drawn |= {name for name, plate in plates.items() if plate.png}
        values = {"record": record, "section": section, "plates": plates.values(), **section.values}
        bodies.append(pages.from_string(section.template.read_text("utf-8")).make_module(values))
        facts |= section.facts
    for kind in ("png", "pdf"):
        for path in (output / FIGURES).glob(f"[0-9][0-9]_*.{kind}"):
            if path.stem not in drawn:  # from other settings
                path.unlink()
    libraries = ", ".join(
        f"{name} {version(name)}" for name in ("numpy", "numba", "scipy", "snakemake")
    )
    page = pages.get_template("page.html").render(
        title=next(iter(sections.values())).title,
        output=output,
        record=record,
        bodies=bodies,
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


def _environment() -> jinja2.Environment:
    pages = jinja2.Environment(
        loader=jinja2.PackageLoader("lincov.report", "."),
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
    images = {}
    for kind in ("png", "pdf"):
        memory = io.BytesIO()
        drawing.figure.savefig(memory, format=kind, dpi=130)
        drawing.figure.set_layout_engine(None)  # laying out again would only take time
        images[kind] = memory.getvalue()
        write_atomically(stem.with_suffix(f".{kind}"), images[kind])
    return Plate(number, title, drawing.caption, base64.b64encode(images["png"]).decode())
