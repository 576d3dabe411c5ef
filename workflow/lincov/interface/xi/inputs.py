"""Read the catalogues of one measurement."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import combinations
from pathlib import Path

import numpy as np

from lincov.catalogs.inheritance import Galaxies
from lincov.catalogs.plan import Reading
from lincov.catalogs.read import distances_for, header_of, take
from lincov.errors import LincovError, about
from lincov.interface.xi.notes import unused_in_reading
from lincov.interface.xi.options import Part, XiOptions
from lincov.measuring.xi_counts import Catalogs, without_shared_randoms
from lincov.sources.fibres import bits_warnings, individually_weighted
from lincov.survey.catalog import Catalog
from lincov.survey.coverage import coverage_warnings, require_span
from lincov.survey.labels import labels_of_parts, with_labels


def read_tracers(options: XiOptions, angular: bool) -> tuple[list[Catalogs], list[str]]:
    """With a line on what was taken from each file, and any warnings."""
    options.check_catalogs()
    reader, tracers, scheme = Reader(options.box), list[Catalogs](), options.rules.bitwise
    for data, randoms, shifted in (
        (options.data, options.randoms, options.shifted),
        (options.data2, options.randoms2, options.shifted2),
    ):
        if not data:
            continue
        of_data, of_randoms, galaxies = readings(options, data, angular)
        tracer = Catalogs(
            reader.read(data, of_data, None),
            reader.read(randoms, of_randoms, galaxies) if randoms else None,
            reader.read(shifted, of_randoms, galaxies) if shifted else None,
        )
        if options.labels is not None and not tracers:
            tracer = replace(tracer, data=with_labels(tracer.data, options.labels, "data"))
        tracers.append(tracer)
        if any(
            catalog is not None and catalog.bits is not None
            for catalog in (tracer.randoms, tracer.shifted)
        ):
            raise LincovError("Randoms get no fibres, and so can have no bits. Leave them out.")
        if tracer.data.bits is not None:
            name = str(data[0]) if isinstance(data[0], Path) else "the data"
            reader.notes += bits_warnings(
                name, tracer.data, galaxies.header(), scheme, ("--weight", "--random-weight")
            )
        if options.footprint and tracer.data.weights is not None:
            reader.notes.append("The data's weights do not apply to the map of --footprint.")
        if tracer.randoms is not None and not options.box:
            reader.notes += coverage_warnings(
                individually_weighted(tracer.data, scheme), tracer.randoms
            )
    notes = reader.notes + unused_in_reading(options, reader.options)
    if len(tracers) == 2 and (apart := without_shared_randoms(tracers, options.subsets_seed)):
        tracers = apart
        notes.append("The tracers' randoms have points in common, so each gets a random half.")
    return tracers, notes


def readings(
    options: XiOptions, data: Sequence[Part], angular: bool
) -> tuple[Reading, Reading, Galaxies]:
    """How the data are read; how their randoms are; and what these take from the data."""
    columns, cuts = options.columns, options.cuts
    common = Reading(
        distances=distances_for(options.omega_m, options.cosmology),
        angular=angular,
        h=options.hubble,
        drop_bad_rows=options.drop_bad_rows,
        patches=options.jackknife if isinstance(options.jackknife, str) else None,
    )
    of_data = replace(
        common,
        columns=columns,
        weight=options.weight,
        cuts=cuts,
        length_unit=options.length_unit,
        angle_unit=options.angle_unit,
        hdu=options.hdu,
    )
    of_randoms = replace(
        common, columns=options.random_columns, weight=options.random_weight, hdu=options.random_hdu
    )
    galaxies = Galaxies(
        columns,
        options.weight,
        cuts,
        options.angle_unit,
        partial(_header, data[0], of_data),
        "--random-weight",
        numbers_hold=True,
        length_unit=options.length_unit,
    )
    return replace(of_data, bits=options.bits), of_randoms, galaxies


@dataclass
class Reader:
    box: Sequence[float] | None
    notes: list[str] = field(default_factory=list)
    options: set[str] = field(default_factory=set)  # that bore on some file

    def read(self, given: Sequence[Part], how: Reading, galaxies: Galaxies | None) -> Catalog:
        """Several parts are joined."""
        paths = [part for part in given if isinstance(part, Path)]
        parts = [self._part(p, how, galaxies) if isinstance(p, Path) else p for p in given]
        name = str(paths[0]) if paths else "A catalogue"
        for one, other in combinations(paths, 2):
            if one.resolve() == other.resolve():
                raise LincovError(f"{other} is given twice, so RR would pair a point with itself.")
        if sum(map(len, parts)) < 2:
            raise LincovError(f"{name} has fewer than 2 points after the cuts.")
        weights = [part.weights for part in parts if part.weights is not None]
        if len(weights) not in (0, len(parts)):
            raise LincovError(
                f"Only some of {', '.join(map(str, paths)) or 'the parts'} have weights."
            )
        bits = [part.bits for part in parts if part.bits is not None]
        if bits and (len(bits) < len(parts) or len({words.shape[1] for words in bits}) > 1):
            raise LincovError(f"{name}: its parts must all have bits, and as many words of them.")
        whole = parts[0]
        if len(parts) > 1:
            whole = Catalog(
                np.concatenate([part.positions for part in parts]),
                np.concatenate(weights) if weights else None,
                description=parts[0].description,
                bits=np.concatenate(bits) if bits else None,
                patches=labels_of_parts(parts),
            )
        if self.box:
            with about(name):
                require_span(
                    whole, np.broadcast_to(self.box, 3).tolist(), "--box and --length-unit"
                )
        return whole

    def _part(self, path: Path, how: Reading, galaxies: Galaxies | None) -> Catalog:
        taken = take(path, how, galaxies)
        part = taken.catalog
        dropped = f"; {part.dropped} bad rows dropped" if part.dropped else ""
        self.notes.append(f"{path}: {len(part):,} points; {part.description}{dropped}")
        self.notes += [note.replace("Warning:", f"Warning: {path}:", 1) for note in part.warnings]
        self.options |= taken.options
        return part


def _header(data: Part, how: Reading) -> tuple[str, ...]:
    return header_of(data, how) if isinstance(data, Path) else ()
