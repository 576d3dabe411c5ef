"""Cuts on pairs, and bitwise and angular weights, in one measurement."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from lincov.catalogs.expression import parse_weight
from lincov.counting.pairwise.angular import AngularWeights
from lincov.counting.pairwise.bitwise import Bitwise, set_bits
from lincov.counting.pairwise.rules import NO_ANGLES, PairRules
from lincov.errors import LincovError
from lincov.interface.xi.options import XiOptions
from lincov.measuring.angular_weights import Tables, for_every_count, read_angular_table
from lincov.measuring.single import Catalogs
from lincov.survey.catalog import Catalog

_TWICE = "Bitwise weights replace the completeness weight, so this corrects twice."
# Of ln(weight) against ln(inverse probability). It is 1 for a weight that undoes the losses alone.
_TELLING_SLOPE = 0.25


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
    tables = [
        table if isinstance(table, AngularWeights) else read_angular_table(table)
        for table in options.angular_weights
    ]
    if len(tables) == 1:
        return for_every_count(tables[0])
    return {"DD": tables[0], "DR": tables[1], "RD": tables[-1]} if tables else {}


def individually_weighted(data: Catalog, scheme: Bitwise) -> Catalog:
    """As the galaxies stand against randoms."""
    if data.bits is None:
        return data
    weights = scheme.inverse_probabilities()[set_bits(data.bits)]
    return replace(data, weights=weights * (1 if data.weights is None else data.weights), bits=None)


def bits_warnings(name: str, data: Catalog, header: Sequence[str], scheme: Bitwise) -> list[str]:
    """Refuses more bits than there are reruns. ``header`` has the columns of the data's file."""
    if data.bits is None:
        return []
    notes = scheme.check(name, data.bits)
    inverse = scheme.inverse_probabilities()[set_bits(data.bits)]
    if unseen := int((inverse == 0).sum()):
        notes.append(
            f"Warning: {unseen:,} galaxies of {name} have no bit set, and so no weight. If the "
            "real assignment is not one of the bits, the offset is 1."
        )
    if _has_desi_weight(data.description, header):
        notes.append(
            f"Warning: {name}: DESI's WEIGHT holds WEIGHT_COMP. {_TWICE} Use --weight "
            '"WEIGHT / WEIGHT_COMP * WEIGHT_FKP" and --random-weight desi.'
        )
    elif data.weights is not None and _rises_with(data.weights, inverse):
        notes.append(
            f"Warning: {name}: the galaxies with fewer bits have larger weights, as if these held "
            f"a completeness weight. {_TWICE} Take it out of the weights."
        )
    return notes


def _has_desi_weight(description: str, header: Sequence[str]) -> bool:
    def bare(names: Sequence[str]) -> set[str]:
        return {name.rpartition("/")[2].upper() for name in names}

    formula = re.search(r"; weight (.*)$", description)
    if formula is None or "WEIGHT_COMP" not in bare(header):
        return False
    used = bare([formula[1]] if formula[1] in header else _names_in(formula[1]))
    return "WEIGHT" in used and not used & {"WEIGHT_COMP", "PROB_OBS"}


def _names_in(formula: str) -> Sequence[str]:
    try:
        return parse_weight(formula).names
    except LincovError:  # such as "column 3"
        return ()


def _rises_with(weights: np.ndarray, inverse: np.ndarray) -> bool:
    """Steeply, and by more than five times the error of the slope."""
    positive = (weights > 0) & (inverse > 0)
    x, y = np.log(inverse[positive]), np.log(weights[positive])
    if len(x) < 3 or not np.ptp(x):
        return False
    x, y = x - x.mean(), y - y.mean()
    slope = x @ y / (x @ x)
    return bool(slope > max(_TELLING_SLOPE, 5 * np.std(y - slope * x) / np.sqrt(x @ x)))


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
        notes.append(
            "Warning: angular weights and a cut on theta act on the angles after reconstruction, "
            "while fibres collided at the angles before it. They correct only roughly."
        )
    return notes


def cuts_in_words(rules: PairRules) -> list[str]:
    cuts = {"theta": (rules.theta_min, "degrees"), "rp": (rules.rp_min, "Mpc/h")}
    return [f"{name} >= {limit:g} {unit}" for name, (limit, unit) in cuts.items() if limit]
