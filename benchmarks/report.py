"""How long the report of a finished campaign takes, and each of its figures.

python benchmarks/report.py config/demo.yaml    # after `lincov run config/demo.yaml`
"""

import sys
import tempfile
import time
from pathlib import Path

from commands import LINCOV, run
from lincov.analyses.campaign import load_campaign
from lincov.report.figure_files import save_figure


def main(path: Path) -> None:
    waits = [run([*LINCOV, "report", str(path)], Path()).seconds for _ in range(3)]
    print(f"lincov report: {min(waits):.1f} s")
    chapters = [chapter for chapter in load_campaign(path).chapters() if not chapter.is_brief]
    entries = [e for c in chapters for section in c.sections.values() for e in section.figures]
    with tempfile.TemporaryDirectory() as folder:
        start = time.process_time()
        drawn = sum(bool(save_figure(entry, Path(folder), Path()).png) for entry in entries)
    print(f"A figure as PNG and PDF: {(time.process_time() - start) / drawn:.2f} CPU s, of {drawn}")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
