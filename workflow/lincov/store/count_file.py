"""One mock's file of counts. docs/outputs.md describes it."""

import json
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from lincov.counting.binning import AXIS_NAMES, Binning, make_binning
from lincov.errors import LincovError
from lincov.settings.schema import Plain
from lincov.store.measurement import Cost, Count, Measurement
from lincov.store.sealed import Damaged, sealing, unsealing
from lincov.survey.profile import Profile
from lincov.survey.sky_map import SkyMap


def save_measurement(path: Path, measurement: Measurement, binning: Binning, origin: Plain) -> None:
    """``origin`` says what was counted."""
    provenance = origin | {
        "points": measurement.points,
        "cost": asdict(measurement.cost),
        "notes": measurement.notes,
        "dropped": measurement.dropped,
    }
    if measurement.seconds:
        provenance["seconds"] = measurement.seconds
    if measurement.profiles:
        provenance["profiles"] = list(map(asdict, measurement.profiles))
    with sealing(path, provenance) as file:
        write_counts(file, binning, measurement.counts)
        if len(measurement.preview):
            file["preview"] = measurement.preview
        for tracer, sky in enumerate(measurement.maps, 1):
            for name, values in vars(sky).items():
                file[f"maps/{tracer}/{name}"] = values


def write_counts(file: Any, binning: Binning, counts: dict[str, Count]) -> None:
    for axis, edges in zip(AXIS_NAMES[binning.mode], binning.edges, strict=True):
        file[f"{axis}_edges"] = edges
    file.attrs["counts"] = json.dumps(list(counts))
    for name, count in counts.items():
        pairs = count.pairs
        if pairs.dtype.kind in "iu":
            pairs = pairs.astype(np.min_scalar_type(pairs.max(initial=0)))
        packing = {"chunks": pairs.shape, "shuffle": True, "compression": 1}
        dataset = file.create_dataset(name, data=pairs, **packing if pairs.size > 999 else {})
        dataset.attrs["norm"] = count.norm


def load_measurement(path: Path) -> Measurement:
    with unsealing(path) as file:
        record = json.loads(file.attrs["provenance"])
        counts = {}
        for name in json.loads(file.attrs["counts"]):
            dataset = file[name]
            pairs = dataset[()]
            widened = pairs.astype(np.int64 if pairs.dtype.kind == "u" else np.float64)
            counts[name] = Count(widened, float(dataset.attrs["norm"]))
        preview = file["preview"][()] if "preview" in file else np.empty((0, 3))
        groups = file["maps"].values() if "maps" in file else ()
        maps = tuple(SkyMap(**{name: group[name][()] for name in group}) for group in groups)
    cost, notes = Cost(**record["cost"]), tuple(record["notes"])
    return Measurement(
        counts,
        tuple(record["points"]),
        cost,
        notes,
        record["dropped"],
        preview,
        record.get("seconds", {}),
        tuple(map(Profile.from_json, record.get("profiles", []))),
        maps,
    )


def load_if_intact(path: Path) -> Measurement | None:
    try:
        return load_measurement(path) if path.exists() else None
    except Damaged:
        return None


@dataclass(frozen=True, eq=False)
class Provenance:
    """What a file of counts says of the settings and files that it was made from."""

    path: Path
    identity: Plain  # see Subsurvey.identity
    binning: Binning
    contents: dict[str, str | None]  # the fingerprint of each input file; earlier releases had none
    h: float | None


def provenance_of(path: Path) -> Provenance | None:
    """None for a damaged file."""
    with suppress(LincovError), unsealing(path) as file:
        record = json.loads(file.attrs["provenance"])
        mode = record["identity"]["mode"]
        edges = [file[f"{axis}_edges"][()] for axis in AXIS_NAMES[mode]]
        binning = make_binning(mode, edges, AXIS_NAMES)
        contents = dict.fromkeys(record["inputs"]) | record.get("contents", {})
        return Provenance(path, record["identity"], binning, contents, record.get("h"))
    return None


_KNOWN: dict[Path, Provenance] = {}  # by folder, whose name fixes the identity and the bins


def stores_in(counts: Path, besides: Collection[Path]) -> Iterator[Provenance]:
    """Of one intact file in each store of an output's folder ``counts``."""
    for folder in sorted(set(counts.glob("*/")) - set(besides)):
        if (key := folder.absolute()) not in _KNOWN:
            if not (found := next(filter(None, map(provenance_of, folder.glob("*-*.h5"))), None)):
                continue
            _KNOWN[key] = found
        yield _KNOWN[key]
