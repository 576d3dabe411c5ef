"""Factorised randoms for one catalogue: take its histograms, store them, and integrate them."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from lincov.catalogs.quantities import plain_numbers
from lincov.counting.binning import make_binning
from lincov.counting.pairs import PairCounter
from lincov.counting.pairwise.rules import PairRules
from lincov.errors import LincovError, warn_of
from lincov.estimators.choices import estimate
from lincov.factorised.histograms import Histograms, take_histograms
from lincov.factorised.independence import factorisation_warnings
from lincov.factorised.selection import FromMap, FromRandoms, Selection
from lincov.interface.arguments import Points, as_catalog, as_geometry, checked_cosmology
from lincov.interface.correlation import Correlation
from lincov.store.histogram_file import load_histograms, save_histograms
from lincov.survey.catalog import Catalog
from lincov.survey.cosmology import Cosmology
from lincov.survey.coverage import FKP_NAMES, coverage_warnings
from lincov.survey.footprint import Footprint

MARGIN = 1.2


@plain_numbers
@dataclass(frozen=True, eq=False)
class Factorised:
    """A catalogue's histograms of pairs by angle and redshift, from ``factorise``."""

    _histograms: Histograms

    def correlation(
        self,
        omega_m: float | None = None,
        omega_k: float = 0,
        *,
        cosmology: Any = None,
        mode: str | None = None,
        edges: Any = None,
        los: str | None = None,
    ) -> Correlation:
        """The Correlation in a cosmology and bins, by default those given to ``factorise``.

        cosmology: one of astropy's, in place of omega_m and omega_k.
        los: "midpoint" or "bisector". A curved space has only the second, its default.
        """
        histograms = self._histograms
        if cosmology is None:
            cosmology = Cosmology(
                **checked_cosmology(histograms.omega_m if omega_m is None else omega_m, omega_k)
            )
        elif omega_m is not None or omega_k:
            raise LincovError("Give a cosmology, or omega_m and omega_k, but not both.")
        first = histograms.binning
        binning = make_binning(mode or first.mode, first.edges if edges is None else edges)
        terms = histograms.terms(cosmology, binning, los)
        xi = estimate("landy-szalay", terms.dd, terms.dr, terms.dr, terms.rr, terms.rr)
        return Correlation(xi, terms.dd, terms.dr, terms.rr, binning.mode, binning.edges)

    def save(self, path: str | PathLike[str]) -> None:
        """Write the histograms to an HDF5 file."""
        save_histograms(Path(os.path.expanduser(path)), self._histograms)

    @classmethod
    def load(cls, path: str | PathLike[str]) -> "Factorised":
        """Read a file that ``save`` or `lincov xi --method factorised` has written."""
        return cls(load_histograms(Path(os.path.expanduser(path))))


@plain_numbers
def factorise(
    data: Points,
    randoms: Points | None = None,
    *,
    geometry: Mapping[str, Any] | None = None,
    omega_m: float,
    mode: str = "smu",
    edges: Any,
    los: str = "midpoint",
    margin: float = MARGIN,
    threads: int | None = None,
    theta_min: float | None = None,
) -> Factorised:
    """Take the histograms from which xi follows in any cosmology (Demina et al. 2018).

    data, randoms: a Catalog or positions, seen from the origin. Randoms are reduced to an angular
        map and a radial profile. A UserWarning says where that does not describe them.
    geometry: in place of randoms, the keys of a campaign's `geometry` with shape "survey".
    omega_m: of the flat cosmology that the positions are in, as given to read_catalog.
    mode, edges: "s", "smu" or "rppi", without a sign. They set the resolution.
    margin: the factor by which the histograms reach beyond the bins, to serve other cosmologies.
    theta_min: leave out the pairs that are closer than this angle in degrees, in every cosmology.
    """
    cuts = PairRules(theta_min or 0.0)
    counter = PairCounter(make_binning(mode, edges), los, None, threads, rules=cuts)
    catalog = None if randoms is None else as_catalog("randoms", randoms)
    histograms, notes = histograms_of(
        as_catalog("data", data), catalog, geometry, omega_m, counter, margin
    )
    warn_of(notes)
    return Factorised(histograms)


def selection_of(
    randoms: Catalog | None, geometry: Mapping[str, Any] | None, omega_m: float | None
) -> tuple[Selection, list[str]]:
    """With any warnings."""
    if randoms is not None and geometry is None:
        return FromRandoms(randoms), factorisation_warnings(randoms)
    footprint = None if geometry is None else as_geometry(geometry, omega_m)
    if randoms is not None or not isinstance(footprint, Footprint):
        raise LincovError("Give either randoms, or a geometry whose shape is survey.")
    return FromMap(footprint), []


def histograms_of(
    data: Catalog,
    randoms: Catalog | None,
    geometry: Mapping[str, Any] | None,
    omega_m: float,
    counter: PairCounter,
    margin: float,
) -> tuple[Histograms, list[str]]:
    """With any warnings. ``counter`` has the bins, the line of sight and the cuts."""
    omega_m = checked_cosmology(omega_m)["omega_m"]
    if not (isinstance(margin, Real) and 1 <= margin <= 3):
        raise LincovError(f"margin is {margin!r}; it must be from 1 to 3.")
    selection, notes = selection_of(randoms, geometry, omega_m)
    if isinstance(selection, FromMap):
        footprint = selection.footprint
        if footprint.fkp_power and re.search(f"; weight .*({FKP_NAMES})", data.description):
            raise LincovError(
                "The data have FKP weights, and the FKP power would apply them again. Read the "
                "data with their other weights alone."
            )
        data = footprint.weighted(data)
        randoms = footprint.randoms(100_000, np.random.default_rng(0))
    assert randoms is not None
    notes += coverage_warnings(data, randoms)
    return take_histograms(data, selection, counter, omega_m, margin), notes
