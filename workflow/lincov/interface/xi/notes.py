"""What a measurement tells the user: options without effect, weights of pairs, and empty bins."""

from collections.abc import Sequence, Set
from pathlib import Path

import numpy as np

from lincov.counting.binning import Binning
from lincov.counting.pairwise.rules import PairRules
from lincov.estimators.landy_szalay import Floats
from lincov.interface.xi.options import XiOptions
from lincov.measuring.xi_counts import Catalogs, XiCounts
from lincov.settings.sections import given
from lincov.sources.fibres import ANGLES_HAVE_MOVED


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
            f"--{name}": ("--bits" not in options.pair_weight_flags, "without --bits")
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
            "cosmology": (
                options.cosmology is not None and not cosmology,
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


def pair_notes(options: XiOptions, rules: PairRules, tracers: Sequence[Catalogs]) -> list[str]:
    """A line on what is done to pairs, and any warning."""
    done = _cuts_in_words(rules)
    if any(tracer.data.bits is not None for tracer in tracers):
        scheme = rules.bitwise
        done.append(
            f"bitwise weights of {scheme.realisations} realisations with an offset of "
            f"{scheme.offset} and the normalisation {scheme.normalisation}"
        )
    if options.parent:
        done.append("angular weights measured from the parent catalogue")
    elif options.angular_weights:
        paths = [str(table) for table in options.angular_weights if isinstance(table, Path)]
        done.append(f"angular weights from {', '.join(paths) or 'a table'}")
    notes = [f"Pairs: {'; '.join(done)}"] if done else []
    if options.shifted and (options.parent or options.angular_weights or rules.theta_min):
        notes.append(ANGLES_HAVE_MOVED)
    return notes


def _cuts_in_words(rules: PairRules) -> list[str]:
    cuts = {"theta": (rules.theta_min, "degrees"), "rp": (rules.rp_min, "Mpc/h")}
    return [f"{name} >= {limit:g} {unit}" for name, (limit, unit) in cuts.items() if limit]


def empty_bins_warning(xi: Floats, xi_counts: XiCounts) -> list[str]:
    binning, cuts = xi_counts.binning, " and ".join(_cuts_in_words(xi_counts.rules))
    edges, empty = binning.edges[0], np.flatnonzero(np.isnan(xi).any(axis=1))
    if not len(empty):
        return []
    end, advice = edges[empty[-1] + 1], "Use wider bins, fewer of mu or pi, or another range."
    # A cut empties the first bins, and of mu those next to 1. Other empty bins are not its doing.
    if cuts and empty[0] == 0 and end < edges[-1]:
        advice = f"The cut {cuts} leaves none in the smallest bins. Start the bins at {end:g}."
        if binning.mode == "smu":
            advice = (
                f"At small s the cut {cuts} leaves none near mu = 1, and a multipole needs every "
                f"bin of mu. Start the bins at {end:g}, use fewer bins of mu, or use xi(s, mu) "
                "where it is not nan."
            )
    elif cuts:
        advice += f" The cut {cuts} removes the pairs close to the line of sight."
    return [
        f"Warning: {len(empty)} bins from {edges[empty[0]]:g} to {end:g} lack random pairs, and "
        f"are nan. {advice}"
    ]
