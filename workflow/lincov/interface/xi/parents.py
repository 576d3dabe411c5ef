"""Read the catalogues from which one measurement's angular weights are measured."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from lincov.catalogs.cuts import coordinate_role
from lincov.catalogs.inheritance import Galaxies, planned
from lincov.catalogs.plan import Reading
from lincov.catalogs.read import open_catalog
from lincov.counting.pairwise.bitwise import Bitwise, set_bits
from lincov.errors import LincovError
from lincov.interface.xi.inputs import Reader, readings
from lincov.interface.xi.options import Part, XiOptions
from lincov.measuring.angular_weights import ParentCatalogs
from lincov.measuring.xi_counts import Catalogs
from lincov.sources.fibres import STRAYS, share_without_partner
from lincov.survey.coverage import FKP_NAMES

_SIZES = 0.2  # by which the parent's size may differ from what the bits give


def read_targets(
    options: XiOptions, tracers: Sequence[Catalogs], angular: bool
) -> tuple[list[ParentCatalogs], list[str]]:
    """With a line on each file, and any warnings.

    A target without a fibre has no redshift. So only cuts on RA and Dec apply, to both catalogues.
    """
    reader, found = Reader(None), []
    cuts = tuple(
        cut for cut in options.cuts if coordinate_role(cut.name, options.columns) in ("ra", "dec")
    )
    for tracer, data, parents, observed in zip(
        tracers,
        (options.data, options.data2),
        (options.parent, options.parent2),
        (options.fibred, options.fibred2),
        strict=False,
    ):
        assert tracer.randoms is not None
        of_data, of_others, galaxies = readings(replace(options, cuts=cuts), data, angular)
        of_others, fibred = replace(of_others, columns=None, weight="none", hdu=None), tracer.data
        parent = reader.read(parents, _for_angles(parents, of_others, galaxies), galaxies)
        if observed:
            weight = options.weight if tracer.data.bits is None else "none"
            how = replace(of_others, bits=options.bits, weight=weight)
            fibred = reader.read(observed, _for_angles(observed, how, galaxies), galaxies)
        elif cuts != options.cuts:
            fibred = reader.read(data, of_data, None)
            reader.notes.append("The angular weights are measured before cuts on all but the sky.")
        if (fibred.bits is None) != (tracer.data.bits is None):
            raise LincovError("Of the data and --fibred, only one has bits. Give both their bits.")
        found.append(ParentCatalogs(parent, fibred, tracer.randoms))
        reader.notes += _warnings(found[-1], options.rules.bitwise)
    return found, reader.notes


def _for_angles(parts: Sequence[Part], how: Reading, galaxies: Galaxies) -> Reading:
    """RA and Dec are enough, unless the file has x, y and z and the galaxies are read so."""
    if isinstance(parts[0], Path) and not how.on_sky:
        with open_catalog(parts[0], how, galaxies) as table:
            try:
                if "x" in planned(parts[0], table, how, galaxies).roles:
                    return how
            except LincovError:
                pass
    return replace(how, angular=True)


def _warnings(targets: ParentCatalogs, scheme: Bitwise) -> list[str]:
    parent, fibred, notes = targets.parent, targets.fibred, []
    if (strays := share_without_partner(fibred, parent)) > STRAYS:
        notes.append(
            f"Warning: {strays:.0%} of the fibred galaxies are not in the parent catalogue, so the "
            "angular weights are wrong. The parent holds all targets, with a fibre or not."
        )
    if fibred.bits is not None:
        notes += scheme.check("The fibred catalogue", fibred.bits)
        expected = scheme.inverse_probabilities()[set_bits(fibred.bits)].sum()
        if abs(expected / len(parent) - 1) > _SIZES:
            notes.append(
                f"Warning: by their bits the fibred galaxies stand for {expected:,.0f} targets, "
                f"and the parent catalogue has {len(parent):,}. If they are another selection, "
                "such as a range of redshift, the angular weights are wrong. Give all targets "
                "that got a fibre as --fibred."
            )
    elif parent.weights is None and re.search(f"; weight .*({FKP_NAMES})", fibred.description):
        notes.append(
            "Warning: the fibred galaxies have FKP weights and the parent catalogue has none, so "
            "the angular weights undo their effect too. Measure the tables in a run without "
            "them, and give those as --angular-weights."
        )
    return notes
