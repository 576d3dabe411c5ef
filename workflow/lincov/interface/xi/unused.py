"""Warnings for the options of a measurement that do nothing beside the others."""

from collections.abc import Set

from lincov.counting.binning import Binning
from lincov.interface.xi.options import XiOptions
from lincov.interface.xi.pair_weights import weighted_pairs
from lincov.settings.sections import given


def _warnings(unused: dict[str, tuple[object, str]]) -> list[str]:
    """For each flag, whether it was given in vain, and why."""
    return [f"Warning: {flag} has no effect {why}." for flag, (vain, why) in unused.items() if vain]


def unused_in_counting(options: XiOptions, binning: Binning) -> list[str]:
    one_axis, factorised = len(binning.edges) == 1, options.method == "factorised"
    mode, bare = f"with --mode {binning.mode}", "without --randoms"
    subsets = options.randoms and options.method in ("split", "diluted")
    theory = options.theory or options.subtract_bias or options.accuracy or options.cost
    unseeded = options.seed is not None and not (subsets or theory or options.randoms2)
    return _warnings(
        {
            "--los": (options.los and one_axis and not factorised and not options.rp_min, mode),
            "--random-weight": (options.random_weight and not options.randoms, bare),
            "--random-columns": (options.random_columns and not options.randoms, bare),
            "--random-hdu": (options.random_hdu is not None and not options.randoms, bare),
            "--split": (options.split and not options.randoms, bare),
            "--dilution": (options.dilution and not options.randoms, bare),
            "--method": (options.method in ("standard", "diluted") and not options.randoms, bare),
            "--seed": (unseeded, "where no subsets of the randoms are drawn"),
            "--theta-min": (
                binning.mode == "theta" and 0 < (options.theta_min or 0) <= binning.edges[0][0],
                "below the first bin",
            ),
            "--rp-min": (
                binning.mode == "rppi" and 0 < (options.rp_min or 0) <= binning.edges[0][0],
                "below the first bin",
            ),
        }
        | {
            f"--{name}": ("--bits" not in weighted_pairs(options), "without --bits")
            for name in given(options, "realisations", "offset", "normalisation")
        }
    )


def unused_in_reading(options: XiOptions, bearing: Set[str]) -> list[str]:
    """``bearing`` are the options of the reader that bore on some file."""
    cosmology = "omega_m" in bearing or options.method == "factorised"
    return _warnings(
        {
            "--omega-m": (
                options.omega_m and not cosmology,
                "where no redshift becomes a distance",
            ),
            "--length-unit": (
                options.length_unit and "length_unit" not in bearing,
                "where no lengths are read",
            ),
            "--angle-unit": (
                options.angle_unit and "angle_unit" not in bearing,
                "where no angles are read",
            ),
            "--h": (
                options.hubble is not None and "h" not in bearing,
                "on lengths in Mpc/h. If they are in Mpc, add --length-unit Mpc",
            ),
        }
    )
