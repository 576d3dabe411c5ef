"""One measurement with factorised randoms."""

import math
from dataclasses import replace
from pathlib import Path

from lincov.catalogs.cuts import coordinate_role
from lincov.catalogs.plan import Reading
from lincov.catalogs.read import open_catalog
from lincov.catalogs.selection import select
from lincov.counting.binning import Binning
from lincov.counting.pairs import PairCounter
from lincov.errors import LincovError
from lincov.factorised.histograms import Histograms
from lincov.interface.factorised import MARGIN, histograms_of
from lincov.interface.xi.options import XiOptions
from lincov.measuring.xi_counts import Catalogs, XiCounts
from lincov.store.measurement import Count
from lincov.survey.cosmology import Cosmology

HISTOGRAMS = "histograms.h5"


def check_factorised(options: XiOptions, binning: Binning, ranks: int) -> None:
    if options.box or options.data2 or options.shifted or binning.signed or binning.mode == "theta":
        raise LincovError(
            "--method factorised is for one tracer on the sky: it does not go with --box, --data2, "
            "--shifted, --signed or --mode theta."
        )
    if flags := options.pair_weight_flags:
        raise LincovError(
            f"--method factorised does not go with {flags[0]}: its histograms hold products of the "
            "galaxies' weights, and no weights of pairs. Use --method split."
        )
    if options.mean_separations:
        raise LincovError(
            "--mean-separations are those of counted random pairs, and --method factorised counts "
            "none. Use --method split."
        )
    if options.theta_min or options.rp_min or options.los == "firstpoint":
        raise LincovError("--method factorised takes no cut on pairs, and not --los firstpoint.")
    if options.omega_m is None:
        raise LincovError("--method factorised needs --omega-m, even for x, y and z.")
    mapped = [options.footprint, options.nz, options.ordering, options.fkp_power]
    if any(value is not None for value in mapped) if options.randoms else not all(mapped[:2]):
        raise LincovError("--method factorised needs either --randoms, or --footprint and --nz.")
    if ranks > 1:
        raise LincovError("--method factorised runs in one process. Use --threads, and no MPI.")


def take_factorised(
    options: XiOptions, tracer: Catalogs, counter: PairCounter
) -> tuple[Histograms, list[str]]:
    """With any warnings."""
    assert options.omega_m is not None
    geometry = None
    if options.footprint:
        keys = ("footprint", "nz", "ordering", "fkp_power")
        geometry = {"shape": "survey"} | {
            k: v for k in keys if (v := getattr(options, k)) is not None
        }
        if limits := _redshift_range(options):
            geometry["redshift_range"] = limits
    margin = MARGIN if options.margin is None else options.margin
    return histograms_of(tracer.data, tracer.randoms, geometry, options.omega_m, counter, margin)


def _redshift_range(options: XiOptions) -> list[float] | None:
    """What the cuts leave of the redshifts. No other cut on a coordinate can reach a map."""
    ranges = []
    for cut in options.cuts:
        role = coordinate_role(cut.name, options.columns)
        if role == "z" and not _is_cartesian(options):
            role = "redshift"
        if role in ("redshift", "cz"):
            ranges.append((replace(cut, name="cz") if role == "cz" else cut).on("redshift"))
        elif role is not None:
            raise LincovError(
                f"--cut {cut.name} would not reach the map of --footprint. Cut the map itself, or "
                "give --randoms in its place."
            )
    if not ranges:
        return None
    low, high = max(cut.low for cut in ranges), min(cut.high for cut in ranges)
    if not 0 <= low < high < math.inf:
        raise LincovError("With --footprint, --cut must give both limits of the redshift, from 0.")
    return [low, high]


def _is_cartesian(options: XiOptions) -> bool:
    path = options.data[0]
    assert isinstance(path, Path)  # only files are cut
    with open_catalog(path, Reading(options.columns, hdu=options.hdu)) as table:
        chosen = select(path, table, options.columns, options.weight, sky=True)
        return "x" in chosen.coordinates(prefer_sky=True, angular=False)


def integrated(
    histograms: Histograms, cosmology: Cosmology, binning: Binning, los: str
) -> XiCounts:
    """Randoms are given the data's size and norm, as analytic ones are."""
    terms, norm = histograms.terms(cosmology, binning, los), histograms.norm
    shares = {"D1D2": terms.dd, "D1R2": terms.dr, "R1R2": terms.rr}
    counts = {name: Count(share * norm, norm) for name, share in shares.items()}
    sizes = dict.fromkeys(("D1", "D2", "R1", "R2"), histograms.points)
    return XiCounts(counts, sizes, binning, True, "factorised randoms")
