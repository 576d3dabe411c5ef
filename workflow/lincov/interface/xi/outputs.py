"""Write the files of one measurement."""

import re
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

from lincov.estimators.landy_szalay import Floats
from lincov.estimators.statistics import Projection
from lincov.exchange.pycorr import write_pycorr
from lincov.exchange.xi_files import write_xi
from lincov.files import remove_files
from lincov.interface.xi.jackknife import Jackknife
from lincov.interface.xi.notes import empty_bins_warning
from lincov.measuring.xi_counts import XiCounts
from lincov.settings.schema import Plain

_RESULTS = r"counts\.h5|xi\.(txt|png)|xi_2d\.(csv|png)|pycorr\.npy|randoms_(theory|covariance)\.txt"
_RESULTS += r"|jackknife_(covariance|xi)\.txt"
_RESULTS += r"|angular_weights_(DD|DR|RD)\.txt"
_INTEGRATED = r"omega_m_[-+.\de]+(_k_[-+.\de]+)?_(s|smu|rppi)"


def clear_folder(folder: Path, keep_histograms: bool) -> None:
    """Remove all that an earlier run wrote, and what `lincov integrate` made of its histograms."""
    remove_files(folder, _RESULTS if keep_histograms else rf"{_RESULTS}|histograms\.h5")
    for inner in folder.glob("omega_m_*"):
        if re.fullmatch(_INTEGRATED, inner.name) and _was_integrated_from(inner, folder):
            remove_files(inner, _RESULTS)
            with suppress(OSError):  # it holds the user's own files too
                inner.rmdir()


def _was_integrated_from(inner: Path, folder: Path) -> bool:
    """`lincov integrate --output` may have put the results of other histograms here."""
    try:
        source = re.search(r", from (.*), Omega_m = ", (inner / "xi.txt").read_text())
    except (OSError, ValueError):
        return False
    if source is None:
        return False
    histograms = Path(source[1])
    return not histograms.exists() or histograms.resolve().parent == folder.resolve()


def write_measurement(
    folder: Path,
    options: Plain,
    xi_counts: XiCounts,
    statistic: Projection,
    frame: tuple[str, Any],
    notes: list[str],
    title: str | None,
    bias: Floats | float = 0,
    jackknife: Jackknife | None = None,
) -> list[Path]:
    """``options`` are recorded. ``frame`` is the line of sight and the box.

    Without a ``title`` nothing is drawn.
    """
    estimator, edges = options["estimator"], xi_counts.binning.edges[0]
    xi = xi_counts.xi(estimator) - bias
    for warning in empty_bins_warning(xi, xi_counts):
        print(warning, file=sys.stderr)
        notes = [*notes, warning]
    errors = jackknife.errors(statistic) if jackknife else {}
    paths = write_xi(folder, xi_counts, xi, statistic, notes, options, errors)
    paths += jackknife.write(folder, statistic) if jackknife else []
    paths.append(folder / "pycorr.npy")
    write_pycorr(paths[-1], xi_counts, *frame, estimator)
    if estimator == "hamilton":
        print("Warning: pycorr has no Hamilton estimator, so pycorr.npy gives Landy-Szalay's xi.")
    if estimator == "davis-peebles" and (xi_counts.binning.signed or "R1D2" in xi_counts.counts):
        print("Warning: pycorr's Davis-Peebles xi has DR alone, and xi.txt the mean of DR and RD.")
    remove_files(folder, r"xi(_2d)?\.png")
    if title is not None:
        from lincov.report.xi_figures import plot_plane, plot_xi

        paths.append(folder / "xi.png")
        plot_xi(paths[-1], edges, statistic, xi, title, list(errors.values()))
        if len(xi_counts.binning.edges) == 2:
            paths.append(folder / "xi_2d.png")
            plot_plane(paths[-1], xi_counts.binning, xi, title)
    return paths
