"""What the stored counts and profiles say against single mocks, or against all of them."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from statistics import mode

import numpy as np

from lincov.covariance.duplicates import exact_copies, near_copies
from lincov.covariance.holes import Hole, holes
from lincov.covariance.outliers import mean_offset, odd_values
from lincov.estimators.landy_szalay import Floats
from lincov.sources.subsurvey import Subsurvey
from lincov.store.measurement import Count, Measurement
from lincov.store.poles import holds_table
from lincov.survey.contrast import PLAIN_CONTRAST, SHELLS
from lincov.survey.coverage import MISMATCHES, cause_of
from lincov.survey.profile import FARTHEST, Profile, on_one_grid
from lincov.survey.sky_regions import SLIGHT_DIFFERENCE, mean_difference

_SIGNATURE = 64  # sums of DD, by which a mock is known again
_SLIGHT_CONTRAST = 0.02
_MORE_CONTRAST = 8  # in the mean square
_STORED_AS = {"slight_mismatches": "doubts"}  # in covariance.h5

Finding = tuple[int, str]  # a mock's row, and what is wrong with it


@dataclass(frozen=True)
class Screening:
    findings: tuple[Finding, ...] = ()
    mismatches: tuple[str, ...] = ()  # how mocks and randoms plainly disagree
    slight_mismatches: tuple[str, ...] = ()
    profiled: int = 0  # the number of mocks that have a profile

    def to_json(self) -> str:
        record = asdict(self)
        return json.dumps({_STORED_AS.get(name, name): record[name] for name in record})

    @classmethod
    def from_json(cls, text: str) -> "Screening":
        """Results of the first release have none, which is "{}"."""
        record = json.loads(text)
        return cls(
            tuple((row, reason) for row, reason in record.get("findings", [])),
            tuple(record.get("mismatches", [])),
            tuple(record.get(_STORED_AS["slight_mismatches"], [])),
            record.get("profiled", 0),
        )


class Screen:
    """Takes the mocks in the order of their rows, and keeps little of each."""

    def __init__(self, subsurvey: Subsurvey) -> None:
        self._subsurvey = subsurvey
        self._mocks: list[int] = []
        self._are_tables = False
        self._signatures: list[list[Floats]] = [[] for _ in subsurvey.tracers]
        self._profiles: list[dict[int, Profile]] = [{} for _ in subsurvey.tracers]
        self._warned: dict[str, list[int]] = {warning: [] for warning in MISMATCHES}

    def add(self, mock: int, measurement: Measurement) -> None:
        row, counts = len(self._mocks), measurement.counts
        self._mocks.append(mock)
        self._are_tables = holds_table(counts)
        for tracer, signatures in enumerate(self._signatures):
            # In a table of multipoles, the lowest one's name ends in the tracers too.
            endings = "xi", f"D{tracer + 1}D{tracer + 1}"
            signatures.append(_signature(next(counts[k] for k in counts if k.endswith(endings))))
        for profiles, profile in zip(self._profiles, measurement.profiles, strict=False):
            profiles[row] = profile
        for warning in self._warned.keys() & measurement.notes:
            self._warned[warning].append(row)

    def result(self) -> Screening:
        findings, mismatches, slight = list[Finding](), list[str](), list[str]()
        mocks, warned = len(self._mocks), {k: rows for k, rows in self._warned.items() if rows}
        for tracer, profiles in enumerate(self._profiles):
            of = f"tracer {tracer + 1}: " if len(self._profiles) > 1 else ""
            found = [*self._copies(tracer), *_odd_weights(profiles), *self._holes(profiles)]
            findings += [(row, of + reason) for row, reason in found]
            for contrast, text in _mean_contrasts(list(profiles.values())):
                (mismatches if contrast > PLAIN_CONTRAST else slight).append(of + text)
        if 2 * len(set().union(*warned.values())) >= mocks:
            mismatches[:0] = [
                f"{cause_of(warning)} ({len(rows)} of {mocks} mocks)"
                for warning, rows in warned.items()
            ]
        if not mismatches:  # or else the fault is the subsurvey's, and no single mock's
            for warning, rows in warned.items():
                findings += [(row, cause_of(warning)) for row in self._beyond_chance(rows)]
        return Screening(tuple(findings), tuple(mismatches), tuple(slight), len(self._profiles[0]))

    def _beyond_chance(self, rows: list[int]) -> list[int]:
        """Of mocks that differ from their randoms, those that do so far more than the others.

        Among many strongly clustered mocks, a sound one may fail the test that it takes alone.
        """
        ordinary = set(rows)
        for profiles in self._profiles:
            squares = {k: np.mean(np.square(p.contrast)) for k, p in profiles.items() if p.contrast}
            limit = _MORE_CONTRAST * np.median(list(squares.values()) or np.zeros(1))
            ordinary &= {row for row, square in squares.items() if square <= limit}
        return [row for row in rows if row not in ordinary]

    def _copies(self, tracer: int) -> Iterator[Finding]:
        signatures, profiles = np.array(self._signatures[tracer]), self._profiles[tracer]
        exact, near = dict[int, int](), dict[int, int]()
        if profiles:
            rows, view = list(profiles), "volume" if self._subsurvey.is_rectangular else "sky"
            grids, _ = on_one_grid([p.views[view] for p in profiles.values()])
            cells = grids.reshape(len(rows), -1)
            near = {rows[copy]: rows[first] for copy, first in near_copies(cells).items()}
            # The same points with other weights have another DD.
            seen: dict[tuple[int, ...], int] = {}
            for row, profile in profiles.items():
                seen_as = profile.views[view]
                mark = (*seen_as.places, *seen_as.counts)
                if len(seen_as.places) >= 30 and seen.setdefault(mark, row) != row:
                    exact.setdefault(row, seen[mark])
        same = "values" if self._are_tables else "points"
        return copies(signatures, self._mocks, same, exact, near)

    def _holes(self, profiles: dict[int, Profile]) -> Iterator[Finding]:
        rows, worst = list(profiles), dict[int, tuple[Hole, str]]()
        for view, counts, centres in _grids(list(profiles.values())):
            for k, hole in holes(counts).items():
                if k not in worst or hole.chance < worst[k][0].chance:
                    centre = [axis[cell] for axis, cell in zip(centres, hole.centre, strict=True)]
                    worst[k] = hole, self._place(view, centre)
        for k, (hole, place) in worst.items():
            numbers = f"{hole.points:,.0f} points where {hole.expected:,.0f} are usual"
            yield rows[k], f"it has lost {place}, with {numbers}"

    def _place(self, view: str, centre: list[float]) -> str:
        if view == "sky":
            dec = np.degrees(np.arcsin(min(4 * centre[1] - 1, 1)))
            return f"sky near RA {360 * centre[0]:.0f}, Dec {dec:.0f}"
        if view == "distance":
            return f"a range of redshifts near {FARTHEST * centre[0]:.0f} Mpc/h"
        sides = dict(zip("xyz", self._subsurvey.geometry.size, strict=True))
        axes = "xyz" if view == "volume" else view
        where = (f"{a} = {sides[a] * c:.0f}" for a, c in zip(axes, centre, strict=True))
        return f"volume near {', '.join(where)}"


def copies(
    signatures: Floats,
    mocks: Sequence[int],
    same: str,
    exact: Mapping[int, int] | None = None,
    near: Mapping[int, int] | None = None,
) -> Iterator[Finding]:
    """The rows that repeat an earlier one. ``exact`` and ``near`` are known by other signs."""
    exact = {**(exact or {}), **exact_copies(signatures)}
    for row, first in {**near_copies(signatures), **(near or {}), **exact}.items():
        nearly, much = ("", "") if row in exact else ("nearly ", "much ")
        yield row, f"it is {nearly}a duplicate of mock {mocks[first]}, with {much}the same {same}"


def _grids(profiles: list[Profile]) -> Iterator[tuple[str, Floats, list[Floats]]]:
    """Each view's name, counts and cell centres. A volume is also seen along each axis."""
    for view in profiles[0].views if profiles else ():
        counts, centres = on_one_grid([profile.views[view] for profile in profiles])
        yield view, counts, centres
        if view == "volume":
            for axis, name in enumerate(("yz", "xz", "xy")):
                yield name, counts.sum(axis=axis + 1), centres[:axis] + centres[axis + 1 :]


def _signature(count: Count) -> Floats:
    values = count.pairs.ravel().astype(np.float64)
    values[~np.isfinite(values)] = 0  # in a table's bins that are not used
    groups = np.arange(len(values)) * min(len(values), _SIGNATURE) // len(values)
    return np.bincount(groups, values).astype(np.float64)


def _odd_weights(profiles: dict[int, Profile]) -> Iterator[Finding]:
    """By the mean weight, since an odd number of points is named by itself."""
    if not profiles:
        return
    rows = list(profiles)
    points, totals, scatters = np.array(
        [(p.points, p.weight, p.weight_scatter) for p in profiles.values()]
    ).T
    means = np.abs(totals) / points
    noise = float(np.median(scatters / np.sqrt(points)) / np.median(means))
    for k in odd_values(means, max(noise, 0.002)):
        usual = np.median(means) * points[k]
        yield (
            rows[k],
            f"its total weight is {totals[k]:.4g}, where {usual:.4g} is usual for its points",
        )


def _mean_contrasts(profiles: list[Profile]) -> Iterator[tuple[float, str]]:
    """Clustering averages out over the mocks, so this finds what no single one can show."""
    compared = [profile for profile in profiles if profile.contrast]
    if len(compared) < 5:
        return
    contrasts = np.array([profile.contrast for profile in compared])
    randoms_noise = float(np.median([profile.randoms_noise for profile in compared]))
    yield from _unequal_regions(compared, randoms_noise)
    for name, cells in (
        ("n(z), or radial distribution,", contrasts[:, :SHELLS]),
        ("sky distribution", contrasts[:, SHELLS:]),
    ):
        if (rms := mean_offset(cells, randoms_noise * cells.shape[1])) > _SLIGHT_CONTRAST:
            yield rms, f"the mocks' weighted {name} differs from the randoms' by {rms:.0%} rms"


def _unequal_regions(profiles: list[Profile], randoms_noise: float) -> Iterator[tuple[float, str]]:
    regions = mode(len(profile.region_ratios) for profile in profiles)
    ratios = np.array([p.region_ratios for p in profiles if len(p.region_ratios) == regions])
    if regions < 2 or len(ratios) < 5:
        return
    if (difference := mean_difference(ratios, randoms_noise)) > SLIGHT_DIFFERENCE:
        yield (
            difference,
            f"the mocks hold separate regions of the sky whose ratios of data to randoms differ by "
            f"{difference:.0%}, which must be measured apart (`regions` in a campaign)",
        )
