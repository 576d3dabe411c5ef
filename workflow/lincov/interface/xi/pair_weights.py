"""Cuts on pairs, and bitwise and angular weights, in one measurement."""

from collections.abc import Sequence
from pathlib import Path

from lincov.counting.pairwise.rules import NO_ANGLES, PairRules
from lincov.errors import LincovError
from lincov.interface.xi.options import XiOptions
from lincov.measuring.angular_weights import Tables, read_angular_tables
from lincov.measuring.single import Catalogs
from lincov.sources.fibres import ANGLES_HAVE_MOVED
from lincov.survey.catalog import Catalog


def check_pair_options(options: XiOptions) -> None:
    if options.angular_weights and options.parent:
        raise LincovError("Give --angular-weights, or --parent to measure them, but not both.")
    if options.box and (options.angular_weights or options.parent):
        raise LincovError(f"{NO_ANGLES} angular weights. Give randoms, and no --box.")
    if bool(options.parent2) != bool(options.parent and options.data2):
        raise LincovError("--parent2 is needed with --data2 and --parent, and only with both.")
    for suffix, parent, fibred, shifted in (
        ("", options.parent, options.fibred, options.shifted),
        ("2", options.parent2, options.fibred2, options.shifted2),
    ):
        if fibred and not parent:
            raise LincovError(f"--fibred{suffix} goes with --parent{suffix}.")
        if parent and shifted and not fibred:
            raise LincovError(
                f"Reconstruction has moved the galaxies, and not those of --parent{suffix}. Give "
                f"them as they were observed as --fibred{suffix}."
            )
    if len(options.angular_weights) not in (0, 1, 3 if options.data2 else 2):
        raise LincovError(
            "--angular-weights takes one table for all counts, or one for each: DD and DR, and "
            "with --data2 also RD."
        )


def weighted_pairs(options: XiOptions) -> list[str]:
    """The flags that give each pair a weight of its own."""
    at_hand = [p for p in (*options.data, *options.data2) if isinstance(p, Catalog)]
    flags = {
        "--bits": options.bits is not None or any(part.bits is not None for part in at_hand),
        "--angular-weights": options.angular_weights,
        "--parent": options.parent,
    }
    return [flag for flag, is_given in flags.items() if is_given]


def given_tables(options: XiOptions) -> Tables:
    return read_angular_tables(options.angular_weights)


def pair_notes(options: XiOptions, rules: PairRules, tracers: Sequence[Catalogs]) -> list[str]:
    """A line on what is done to pairs, and any warning."""
    done = cuts_in_words(rules)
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


def cuts_in_words(rules: PairRules) -> list[str]:
    cuts = {"theta": (rules.theta_min, "degrees"), "rp": (rules.rp_min, "Mpc/h")}
    return [f"{name} >= {limit:g} {unit}" for name, (limit, unit) in cuts.items() if limit]
