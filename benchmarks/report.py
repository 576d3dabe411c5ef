"""How long the report of a finished campaign takes, and its figures against matplotlib's own way.

python benchmarks/report.py config/demo.yaml    # after `lincov run config/demo.yaml`
"""

import io
import sys
import time
from collections.abc import Callable
from pathlib import Path

import matplotlib
from matplotlib.figure import Figure

from commands import LINCOV, run
from lincov.analyses.campaign import load_campaign
from lincov.report.drawing import STYLE
from lincov.report.images import as_pdf, as_png


def ours(figure: Figure) -> None:
    as_png(figure)
    as_pdf(figure)


def baseline(figure: Figure) -> None:
    """Constrained layout, TeX for every formula, and TrueType fonts in the PDF."""
    figure.set_layout_engine("constrained")
    with matplotlib.rc_context({"pdf.fonttype": 42}):
        for kind in ("png", "pdf"):
            figure.savefig(io.BytesIO(), format=kind)
            figure.set_layout_engine("none")


def main(path: Path) -> None:
    waits = [run([*LINCOV, "report", str(path)], Path()).seconds for _ in range(3)]
    print(f"lincov report: {min(waits):.1f} s")
    chapters = [chapter for chapter in load_campaign(path).chapters() if not chapter.is_brief]
    draws = [draw for c in chapters for own in c.sections.values() for _, _, draw in own.figures]
    seconds: dict[Callable[[Figure], None], list[float]] = {ours: [], baseline: []}
    with matplotlib.rc_context(STYLE):
        for draw in draws:
            for save, spent in seconds.items():
                start = time.process_time()
                if not isinstance(drawing := draw(), str):
                    save(drawing.figure)
                    spent.append(time.process_time() - start)
    own, other = (sum(spent) / len(spent) for spent in seconds.values())
    print(f"A figure as PNG and PDF: {own:.2f} CPU s, {own / other:.2f} of the baseline's time")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
