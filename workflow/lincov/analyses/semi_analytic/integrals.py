"""The `integrals` section of a campaign."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from lincov.errors import LincovError
from lincov.sources.subsurvey import Subsurvey

MAX_ELEMENTS = 2000
MEAN_OF = 100  # the first so many mocks give the mean xi and RRR


@dataclass(frozen=True)
class IntegralSettings:
    n_eff: float | None = None
    max_epochs: int = 200
    mu_bins: int | None = None
    xi: str | Sequence[str] = ()
    fit: str | float | None = None
    reference: str | None = None


@dataclass(frozen=True)
class Integrals:
    """The same, checked against the subsurvey and with nothing left open."""

    n_eff: float
    max_epochs: int
    mu_bins: int
    xi: list[Path]  # a table for each pair of tracers; none to measure it
    xi_of_reference: bool  # and not of the subsurvey's own counts
    fit: str | float
    reference: Path | None


def wedge_count(fine: int, most: int = 10) -> int:
    """The largest number of equal groups, up to ``most``, that ``fine`` bins can be joined into."""
    return max(n for n in range(1, most + 1) if fine % n == 0)


def _require_plain_pairs(subsurvey: Subsurvey) -> None:
    instead = "or take the covariance from `mocks`, without the section `integrals`"
    if subsurvey.los == "firstpoint":
        raise LincovError(
            "line_of_sight: the integrals put a pair and its reverse into one bin, which "
            f"firstpoint does not. Use midpoint or bisector, {instead}."
        )
    if subsurvey.binning.signed:
        raise LincovError(
            "analysis.multipoles: the integrals keep no sign of mu, and so have no odd multipoles. "
            f"Leave those out, {instead}."
        )
    if subsurvey.has_pair_weights:
        raise LincovError(
            "pairs: the integrals weigh a pair by the product of its points' weights, which "
            f"bitwise and angular weights are not. Use weights of single galaxies, {instead}."
        )


def integrals_from(
    section: IntegralSettings, subsurvey: Subsurvey, n_eff: float, fit: str
) -> Integrals:
    """``n_eff`` and ``fit`` are the analysis's defaults."""
    _require_plain_pairs(subsurvey)
    binning, pairs = subsurvey.binning, len(subsurvey.tracer_pairs)
    fine = int(np.prod(binning.shape[1:]))
    mu_bins = section.mu_bins or wedge_count(fine)
    if fine % mu_bins:
        raise LincovError(
            f"integrals.mu_bins: {mu_bins} does not divide the {fine} that are counted."
        )
    if (size := pairs * mu_bins * (len(subsurvey.rebinnings[0].edges) - 1)) > MAX_ELEMENTS:
        raise LincovError(
            f"integrals: there are {size:,} bins of (s, mu), and the limit is {MAX_ELEMENTS:,}. "
            "Raise analysis.rebin, or lower integrals.mu_bins."
        )
    of_reference = section.xi == "reference"
    tables = [] if of_reference else np.atleast_1d(section.xi).tolist()
    if len(tables) not in (0, pairs):
        raise LincovError(
            f"integrals.xi: give {'one table' if pairs == 1 else 'tables for 11, 12 and 22'}."
        )
    if not tables and binning.edges[0][0] > 0:
        raise LincovError(
            "binning.s: the integrals need xi on all scales. Count from 0 and set analysis.s_min, "
            "or give a table in integrals.xi."
        )
    if not tables and subsurvey.has_cuts:
        raise LincovError(
            "pairs: the integrals need xi of all pairs, and the cut leaves some of it unmeasured. "
            "Give a table in integrals.xi, such as that of `lincov xi` without the cut."
        )
    if isinstance(section.fit, str) and section.fit not in ("jackknife", "sample", "lc"):
        raise LincovError(
            f"integrals.fit: {section.fit} is none of jackknife, sample, lc and a number."
        )
    return Integrals(
        n_eff=section.n_eff or n_eff,
        max_epochs=section.max_epochs,
        mu_bins=mu_bins,
        xi=[Path(table).expanduser() for table in tables],
        xi_of_reference=of_reference,
        fit=section.fit or fit,
        reference=Path(section.reference).expanduser() if section.reference else None,
    )
