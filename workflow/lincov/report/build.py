"""Write validation.json, the figures and report.html."""

import base64
import io
import json
import platform
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path

import jinja2
import matplotlib
import numpy as np
import yaml

from lincov import __version__
from lincov.campaign.config import Campaign
from lincov.campaign.inputs import digest
from lincov.campaign.outputs import COVARIANCE, FIGURES, REPORT, VALIDATION
from lincov.campaign.results_file import load_results
from lincov.files import write_atomically
from lincov.report import covariance_figures, error_figures, mock_figures
from lincov.report.drawing import STYLE, Drawing
from lincov.report.validation import Validation, validate

# Numbered as in the LC paper. A figure that cannot be drawn gives the reason.
FIGURE_TABLE: tuple[tuple[str, str, Callable[[Validation], Drawing | str]], ...] = (
    ("01_geometry", "Geometry", mock_figures.geometry),
    ("02_correlation", "Correlation function", mock_figures.signal),
    ("03_histograms", "Gaussianity", mock_figures.histograms),
    ("04_shot_noise", "Against the closed form", covariance_figures.shot_noise),
    ("05_convergence", "Convergence", error_figures.convergence),
    ("06_diagonal", "Against the reference", covariance_figures.diagonal),
    ("07_matrix", "The matrix", covariance_figures.matrices),
    ("08_components", "A and B", covariance_figures.components),
    ("09_blocks", "All blocks", covariance_figures.block_diagonals),
    ("10_covcov", "Covariance of the covariance", error_figures.covcov),
    ("11_whitened", "Whitened difference", error_figures.whitened),
    ("12_eigenvalues", "Eigenvalues", covariance_figures.eigenvalues),
)


@dataclass(frozen=True)
class Plate:
    title: str
    caption: str
    png: str  # base64; empty for a figure that was not drawn


def build_report(campaign: Campaign) -> None:
    """From covariance.h5. The page is written last, so it is there only if all else is."""
    validation = validate(campaign, load_results(campaign.output / COVARIANCE))
    write_atomically(
        campaign.output / VALIDATION, json.dumps(validation.as_json(), indent=1, allow_nan=False)
    )
    with matplotlib.rc_context(STYLE):
        plates = [
            _plate(campaign.output / FIGURES / name, title, draw(validation))
            for name, title, draw in FIGURE_TABLE
        ]
    write_atomically(campaign.output / REPORT, _page(campaign, validation, plates))


def _plate(stem: Path, title: str, drawing: Drawing | str) -> Plate:
    if isinstance(drawing, str):
        for kind in ("png", "pdf"):
            stem.with_suffix(f".{kind}").unlink(missing_ok=True)
        return Plate(title, drawing, "")
    images = {}
    for kind in ("png", "pdf"):
        memory = io.BytesIO()
        drawing.figure.savefig(memory, format=kind, dpi=130)
        drawing.figure.set_layout_engine(None)  # laying out again would only take time
        images[kind] = memory.getvalue()
        write_atomically(stem.with_suffix(f".{kind}"), images[kind])
    return Plate(title, drawing.caption, base64.b64encode(images["png"]).decode())


def _page(campaign: Campaign, validation: Validation, plates: list[Plate]) -> str:
    pages = jinja2.Environment(
        loader=jinja2.PackageLoader("lincov.report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    pages.filters["number"] = lambda value: "–" if value is None else f"{float(f'{value:.3g}'):g}"
    pages.filters["sigmas"] = lambda matrix: np.sqrt(np.diag(matrix))
    factors = [a.vectors.factor for a in validation.assessments]
    chosen = factors.index(validation.verdict.safe_rebin or factors[0])
    libraries = ", ".join(
        f"{name} {version(name)}" for name in ("numpy", "numba", "scipy", "snakemake")
    )
    return pages.get_template("page.html").render(
        campaign=campaign,
        validation=validation,
        chosen=validation.assessments[chosen],
        outlook=validation.outlooks[chosen],
        plates=plates,
        planned=len(campaign.source.mocks),
        provenance={
            "Written": datetime.now(UTC).strftime("%Y-%m-%d %H:%M UTC"),
            "Software": f"lincov {__version__}, Python {platform.python_version()}, {libraries}",
            "Counts": f"counts/{digest(campaign.identity)}",
            "Points in a mock": "{:,} to {:,}".format(
                *np.percentile(validation.assessments[0].results.points, [0, 100]).astype(int)
            ),
        },
        settings=yaml.safe_dump(
            campaign.settings, sort_keys=False, allow_unicode=True, default_flow_style=None
        ),
    )
