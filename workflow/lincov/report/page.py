"""Write a report's figures and its page."""

import base64
import io
import json
import platform
from collections.abc import Callable, Iterable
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
from lincov.campaign.config import Campaign
from lincov.campaign.inputs import digest
from lincov.campaign.outputs import FIGURES, REPORT, VALIDATION, results_checksum
from lincov.campaign.screening import Screening
from lincov.files import write_atomically
from lincov.report.drawing import STYLE, Drawing

# The file's name, the title, and what draws it or gives the reason why it cannot be drawn.
Entry = tuple[str, str, Callable[[], Drawing | str]]


@dataclass(frozen=True)
class Plate:
    title: str
    caption: str
    png: str  # base64; empty for a figure that was not drawn


def write_report(
    campaign: Campaign,
    record: dict[str, Any],
    figures: Iterable[Entry],
    template: str,
    facts: dict[str, str],
    **values: Any,
) -> None:
    """``record`` becomes validation.json. The page comes last: it is there only if all is."""
    (campaign.output / REPORT).unlink(missing_ok=True)
    record = record | {"covariance_sha256": results_checksum(campaign.output)}
    write_atomically(campaign.output / VALIDATION, json.dumps(record, indent=1, allow_nan=False))
    folder, entries = campaign.output / FIGURES, list(figures)
    with matplotlib.rc_context(STYLE):
        plates = [_plate(folder / name, title, draw()) for name, title, draw in entries]
    drawn = {name for (name, _, _), plate in zip(entries, plates, strict=True) if plate.png}
    for path in (p for kind in ("png", "pdf") for p in folder.glob(f"[0-9][0-9]_*.{kind}")):
        if path.stem not in drawn:  # from other settings
            path.unlink()
    pages = jinja2.Environment(
        loader=jinja2.PackageLoader("lincov.report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    pages.filters["number"] = lambda value: "–" if value is None else f"{float(f'{value:.3g}'):g}"
    pages.filters["sigmas"] = lambda matrix: np.sqrt(np.diag(matrix))
    libraries = ", ".join(
        f"{name} {version(name)}" for name in ("numpy", "numba", "scipy", "snakemake")
    )
    page = pages.get_template(template).render(
        campaign=campaign,
        record=record,
        plates=plates,
        provenance={
            "Written": datetime.now(UTC).strftime("%Y-%m-%d %H:%M UTC"),
            "Software": f"lincov {__version__}, Python {platform.python_version()}, {libraries}",
            "Counts": f"counts/{digest(campaign.identity)}",
            **facts,
        },
        settings=yaml.safe_dump(
            campaign.settings, sort_keys=False, allow_unicode=True, default_flow_style=None
        ),
        **values,
    )
    write_atomically(campaign.output / REPORT, page)


def facts_of_mocks(campaign: Campaign, points: np.ndarray, screening: Screening) -> dict[str, str]:
    facts = {}
    if points.any():  # tables of xi do not say
        facts["Points in a mock"] = f"{points.min():,} to {points.max():,}"
    if not campaign.imported and screening.profiled < len(points):
        facts["Not searched"] = (
            f"{len(points) - screening.profiled} mocks were counted by a release that stored too "
            "little to search them for lost sky or odd weights."
        )
    return facts


def _plate(stem: Path, title: str, drawing: Drawing | str) -> Plate:
    if isinstance(drawing, str):
        return Plate(title, drawing, "")
    images = {}
    for kind in ("png", "pdf"):
        memory = io.BytesIO()
        drawing.figure.savefig(memory, format=kind, dpi=130)
        drawing.figure.set_layout_engine(None)  # laying out again would only take time
        images[kind] = memory.getvalue()
        write_atomically(stem.with_suffix(f".{kind}"), images[kind])
    return Plate(title, drawing.caption, base64.b64encode(images["png"]).decode())
