"""Why a campaign counts again: the keys or files in which it differs from its stored counts."""

import json
import os
import re
from collections import defaultdict
from collections.abc import Collection, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from lincov.analyses.analysis import AllStoredCounts
from lincov.counting.binning import AXIS_NAMES
from lincov.errors import LincovError
from lincov.measuring.kind import CountKind
from lincov.measuring.workload import Workload
from lincov.settings.schema import Plain
from lincov.sources.absent import in_words
from lincov.sources.making import in_its_words
from lincov.sources.subsurvey import Subsurvey
from lincov.store.count_file import Provenance, provenance_of, stores_in
from lincov.store.counts import CountStore, StoredCounts

_LOOKED_AT = 20  # mocks of a subsurvey, since a file of each is read
# From a place in Subsurvey.identity to the key that sets it. Each is applied in turn.
_KEYS = {
    r".*\.(cosmology\.\w+)": r"\1",
    r".*\.cosmology": "cosmology.distances",
    r"tracers\..*\.h": "cosmology.h",
    r"tracers\..*\.angular": "binning.theta",
    r"tracers\.1\.(mocks\.)?(.*)": r"tracer2.\2",
    r"tracers\.0\.(.*)": r"\1",
    r"(.*randoms)\.files": r"\1.path or \1.shifted",
    r".*randoms\.offset": "mocks.centred",
    r".*\.cut_from": "geometry.redshift_range",
    r"(.*\.(cuts|columns))\..*": r"\1",
    r".*\.components": "analysis.multipoles",
    r"(.*)\.lc": r"\1.path2",
    r".*\.dd_norms": "regions",
    "ma": "randoms.ma",
    "algorithm": "the release of lincov",
}
_OF_BINS = ("geometry.redshift_range", "seed")  # a redshift bin's limits set both
_OF_METHODS = {"lc", "m", "exact", "counted", "study"}


def reasons_to_count_again(
    workloads: Collection[Workload], in_stores: AllStoredCounts
) -> list[str]:
    """A sentence for each change. Counts that were never made need no reason."""
    kinds = [files for in_store in in_stores.values() for files in in_store.files.values()]
    in_use = {path for files in kinds for path in files.values()}
    subsurveys, reasons = [work.subsurvey for work in workloads], []
    for work in workloads:
        subsurvey, in_store = work.subsurvey, in_stores[work.subsurvey]
        if in_store.missing:
            left = (
                other for other in subsurveys if _has_left(subsurvey, other, in_store.missing[0])
            )
            folders = {other.store.folder for other in subsurveys} - {o.store.folder for o in left}
            found = _within_store(work, in_store, in_use) or _of_store(
                subsurvey, in_store.missing, folders
            )
            reasons += [
                f"To count again: {in_its_words(subsurvey.settings, text)}" for text in found
            ]
    return list(dict.fromkeys(reasons))


def _has_left(subsurvey: Subsurvey, other: Subsurvey, mock: int) -> bool:
    """Data and mocks that are read alike share a store, until a key of either changes."""
    are_paired = subsurvey.mock_subsurvey is other or other.mock_subsurvey is subsurvey
    if are_paired and other.store.folder != subsurvey.store.folder:
        with suppress(LincovError):  # an input file is absent
            tag = subsurvey.files.tag(mock)
            return any(f"-{tag}." in name for name in other.store.listing().get(mock, ()))
    return False


def _within_store(work: Workload, in_store: StoredCounts, in_use: set[Path]) -> list[str]:
    """Of the missing mocks that have other files in the subsurvey's store."""
    subsurvey, mocks = work.subsurvey, defaultdict(list)
    listing = subsurvey.store.listing()
    begun = [mock for mock in in_store.missing if mock in listing]
    for mock in begun[:_LOOKED_AT]:
        unused = {subsurvey.store.folder / name for name in listing[mock]} - in_use
        lacking = [kind for kind in work.kinds_of(mock) if mock not in in_store.files[kind.name]]
        with suppress(LincovError):  # an input file is absent, which its job says
            if changed := _of_mock(subsurvey, mock, unused, lacking):
                mocks[", ".join(changed)].append(mock)
    scope = f" Only {_LOOKED_AT} mocks were looked at." if len(begun) > _LOOKED_AT else ""
    return [
        f"{what} changed, for {'the data' if subsurvey.observed else in_words(numbers)}.{scope}"
        for what, numbers in mocks.items()
    ]


def _of_store(
    subsurvey: Subsurvey, missing: Collection[int], in_use: Collection[Path]
) -> list[str]:
    """How the nearest other store differs, of those that have one of the ``missing`` mocks."""
    namings = subsurvey.namings()
    found = [
        (list(dict.fromkeys(_changed_keys(named, store))), store.path.parent)
        for store in stores_in(subsurvey.store.folder.parent, besides=in_use)
        if CountStore(store.path.parent, subsurvey.files.tag).listing().keys() & missing
        for named in namings
    ]
    if not found:
        return []
    keys, folder = min(found, key=lambda item: (len(item[0]), -item[1].stat().st_mtime))
    return [f"{', '.join(keys)} changed. The counts in {folder} serve if that is undone."]


def _changed_keys(subsurvey: Subsurvey, stored: Provenance) -> Iterator[str]:
    now, then = _flat(json.loads(json.dumps(subsurvey.identity))), _flat(stored.identity)
    places = sorted(
        place for place in now.keys() | then.keys() if now.get(place) != then.get(place)
    )
    if len(subsurvey.tracers) != len(stored.identity["tracers"]):
        places = ["tracer2", *(place for place in places if not place.startswith("tracers.1"))]
    for place in places:
        # What the randoms and the second tracer take over from the mocks is named once.
        inherited = re.sub(r"^tracers\.\d\.\w+", "tracers.0.mocks", place)
        if inherited != place and inherited in places:
            continue
        if place.endswith(".cuts.redshift") and "geometry.redshift_range" in places:
            continue
        if (
            subsurvey.place.redshift_bin
            and "geometry.redshift_range" in places
            and place in _OF_BINS
        ):
            place = "redshift_bins"
        if place in ("mode", "edges"):
            yield from _changed_axes(subsurvey, stored)
            continue
        for pattern, key in _KEYS.items():
            place = re.sub(f"^{pattern}$", key, place)
        yield place


def _flat(value: Any, place: str = "") -> Plain:
    """An identity's values, by places such as tracers.0.mocks.weight."""
    if place == "tracers":
        value = dict(enumerate(value))
    elif place.endswith("cosmology") and isinstance(value, list):
        value = {"omega_m": value[0], "omega_k": value[1] or None} | dict(*value[2:])
    if not isinstance(value, dict):
        return {place: value}
    parts = (_flat(item, f"{place}.{name}".lstrip(".")) for name, item in value.items())
    return {name: item for part in parts for name, item in part.items()}


def _changed_axes(subsurvey: Subsurvey, stored: Provenance) -> list[str]:
    now, then = subsurvey.binning, stored.binning
    if now.mode != then.mode:
        return ["binning"]
    if now.signed != then.signed:
        return ["analysis.multipoles (odd ones keep the sign of mu)"]
    axes = zip(AXIS_NAMES[now.mode], now.edges, then.edges, strict=True)
    names = [name for name, one, other in axes if one.tolist() != other.tolist()]
    return ["binning.mu_bins" if name == "mu" else f"binning.{name}" for name in names]


def _of_mock(
    subsurvey: Subsurvey, mock: int, unused: set[Path], lacking: list[CountKind]
) -> list[str]:
    """What has put its ``unused`` files out of use. It is ``lacking`` these kinds."""
    tag = subsurvey.files.tag(mock)
    alike = {_word(path.suffixes[0]) for path in unused if f"-{tag}." in path.name}
    for kind in lacking:
        if (word := _word(kind.suffix)) in alike:
            return [kind.suffix_keys]
        if word in _OF_METHODS and alike & _OF_METHODS:
            return ["randoms.table" if {"exact", "counted"} <= alike | {word} else "method"]
    others = (provenance_of(path) for path in sorted(unused) if f"-{tag}." not in path.name)
    changes = [_changed_files(subsurvey, mock, stored) for stored in others if stored]
    return min(changes, key=len, default=[])


def _word(suffix: str) -> str:
    return re.split("[^a-z]", suffix.lstrip("."))[0]


def _changed_files(subsurvey: Subsurvey, mock: int, stored: Provenance) -> list[str]:
    """Where an earlier release left no fingerprint, the file's time tells."""

    def differs(path: str, content: str) -> bool:
        if path not in stored.contents:
            return content not in stored.contents.values()
        if stored.contents[path] is None:
            return os.path.exists(path) and os.path.getctime(path) > stored.path.stat().st_mtime
        return stored.contents[path] != content

    if files := [
        path for path, content in subsurvey.files.contents(mock).items() if differs(path, content)
    ]:
        return files
    if stored.h not in (None, subsurvey.context.h):
        return ["cosmology.h"]
    return ["the list of input files, or how lincov reads them,"]
