"""From the options of `lincov xi` to its bins and catalogues."""

from argparse import Namespace
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import combinations
from pathlib import Path

import numpy as np

from lincov.campaign.single import Sample, without_shared_randoms
from lincov.catalogs.cuts import Cut, checked_cut, coordinate_role
from lincov.catalogs.inheritance import Galaxies
from lincov.catalogs.plan import Reading
from lincov.catalogs.read import distances_for, header_of, take
from lincov.catalogs.selection import Columns
from lincov.cli.xi_unused import unused_in_reading
from lincov.counting.binning import MAX_BINS_PER_AXIS, Binning, make_binning
from lincov.errors import LincovError, about
from lincov.estimators.landy_szalay import Floats
from lincov.survey.catalog import Catalog
from lincov.survey.coverage import coverage_warnings, require_span

_MU_BINS, _PI = 20, (80, 40)


def binning_of(options: Namespace) -> Binning:
    reach = min([200.0, *(side / 2 for side in options.box or ())])
    low, high, bins = options.bins or ((0, 5, 25) if options.mode == "theta" else (0, reach, 40))
    if options.log and not low > 0:
        raise LincovError("--log needs --bins with a MIN above 0.")
    edges = [(np.geomspace if options.log else np.linspace)(low, high, _count("--bins", bins) + 1)]
    if options.mode in ("smu", "rppi"):
        if options.mode == "rppi":
            name, (top, size) = "--pi", options.pi or _PI
        else:
            name, top, size = (
                "--mu-bins",
                1,
                _MU_BINS if options.mu_bins is None else options.mu_bins,
            )
        half: Floats = np.linspace(0, top, _count(name, size) + 1)
        edges.append(np.concatenate([-half[:0:-1], half]) if options.signed else half)
    return make_binning(options.mode, edges)


def _count(option: str, value: float) -> int:
    if not (1 <= value <= MAX_BINS_PER_AXIS and value == int(value)):
        raise LincovError(
            f"{option}: N is {value:g}; it must be a whole number from 1 to {MAX_BINS_PER_AXIS:,}."
        )
    return int(value)


def read_samples(options: Namespace, seed: int) -> tuple[list[Sample], list[str]]:
    """The tracers, and a line on what was taken from each file."""
    _check_combination(options)
    columns, cuts = columns_of(options.columns), cuts_of(options)
    if options.box and any(
        coordinate_role(c.name, columns) not in (None, "distance") for c in cuts
    ):
        raise LincovError(
            "A cut on a coordinate leaves no periodic box. Give randoms, and no --box."
        )
    common = Reading(
        distances=distances_for(options.omega_m),
        angular=options.mode == "theta",
        length_unit=options.length_unit,
        h=options.hubble,
        drop_bad_rows=options.drop_bad_rows,
    )
    of_data = replace(
        common, columns=columns, weight=options.weight, cuts=cuts, angle_unit=options.angle_unit
    )
    of_randoms = replace(
        common, columns=columns_of(options.random_columns), weight=options.random_weight
    )
    reader, samples = _Reader(options.box), []
    for data, randoms, shifted in (
        (options.data, options.randoms, options.shifted),
        (options.data2, options.randoms2, options.shifted2),
    ):
        if not data:
            continue
        galaxies = Galaxies(
            columns,
            options.weight,
            cuts,
            options.angle_unit,
            partial(header_of, data),
            "--random-weight",
            numbers_hold=True,
        )
        sample = Sample(
            reader.read([data], of_data, None),
            randoms and reader.read(randoms, of_randoms, galaxies),
            shifted and reader.read(shifted, of_randoms, galaxies),
        )
        samples.append(sample)
        if options.footprint and sample.data.weights is not None:
            reader.notes.append("The data's weights do not apply to the map of --footprint.")
        if sample.randoms is not None and not options.box:
            reader.notes += coverage_warnings(sample.data, sample.randoms)
    notes = reader.notes + unused_in_reading(options, reader.options)
    if len(samples) == 2 and (apart := without_shared_randoms(samples, seed)):
        samples = apart
        notes.append("The tracers' randoms have points in common, so each gets a random half.")
    return samples, notes


@dataclass
class _Reader:
    box: list[float] | None
    notes: list[str] = field(default_factory=list)
    options: set[str] = field(default_factory=set)  # that bore on some file

    def read(self, paths: list[Path], how: Reading, galaxies: Galaxies | None) -> Catalog:
        parts = [self._part(path, how, galaxies) for path in paths]
        for one, other in combinations(paths, 2):
            if one.resolve() == other.resolve():
                raise LincovError(f"{other} is given twice, so RR would pair a point with itself.")
        if sum(map(len, parts)) < 2:
            raise LincovError(f"{paths[0]} has fewer than 2 points after the cuts.")
        weights = [part.weights for part in parts if part.weights is not None]
        if len(weights) not in (0, len(parts)):
            raise LincovError(f"Only some of {', '.join(map(str, paths))} have weights.")
        whole = parts[0]
        if len(parts) > 1:
            whole = Catalog(
                np.concatenate([part.positions for part in parts]),
                np.concatenate(weights) if weights else None,
                description=parts[0].description,
            )
        if self.box:
            with about(paths[0]):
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


def cuts_of(options: Namespace) -> tuple[Cut, ...]:
    try:
        given = [(name, (float(low), float(high))) for name, low, high in options.cut or ()]
    except ValueError as error:
        raise LincovError(f"--cut takes a name and two numbers ({error}).") from None
    return tuple(checked_cut(name, limits) for name, limits in given)


def _check_combination(options: Namespace) -> None:
    if options.box and len(options.box) not in (1, 3):
        raise LincovError("--box takes one side or three.")
    if not (options.randoms or options.footprint) and (not options.box or options.shifted):
        raise LincovError("Give --randoms; or for a periodic box without shifted randoms, --box.")
    for name in ("randoms", "shifted"):
        if bool(getattr(options, f"{name}2")) != bool(options.data2 and getattr(options, name)):
            raise LincovError(f"--{name}2 is needed with --data2 and --{name}, and only with both.")


def columns_of(text: str | None) -> Columns | None:
    if text is None:
        return None
    words = [word.strip() for word in text.split(",")]
    if "=" not in text:
        return words
    columns: dict[str, str | int] = {}
    for word in words:
        role, _, column = (part.strip() for part in word.partition("="))
        if role in columns or not column:
            raise LincovError(f"The columns {text} must give each role once, as ROLE=COLUMN.")
        columns[role] = int(column) if column.isdigit() else column
    return columns
