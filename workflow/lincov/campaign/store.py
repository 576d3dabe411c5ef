"""The count store: a file per mock, named by what determines its counts."""

import json
import os
from collections import Counter
from contextlib import suppress
from dataclasses import asdict, astuple, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from lincov.campaign.config import Campaign
from lincov.campaign.geometries import geometry_files
from lincov.campaign.inputs import digest
from lincov.campaign.measurement import Cost, Count, Measurement
from lincov.campaign.methods import Kind
from lincov.campaign.revisions import mock_revisions, selection_revisions
from lincov.campaign.sealed import Damaged, read_seal, sealing, unsealing
from lincov.counting.binning import AXIS_NAMES, Binning
from lincov.errors import LincovError
from lincov.survey.profile import Profile


@dataclass
class Stock:
    """The stored files of a campaign's mocks, and the mocks that lack one."""

    files: dict[Kind, dict[int, Path]] = field(default_factory=lambda: {k: {} for k in Kind})
    due: Counter[Kind] = field(default_factory=Counter)
    missing: list[int] = field(default_factory=list)
    damaged: list[Path] = field(default_factory=list)
    checksums: list[str] = field(default_factory=list)


class CountStore:
    def __init__(self, campaign: Campaign) -> None:
        self.campaign = campaign
        self.folder = campaign.output / "counts" / digest(campaign.identity)
        settings, m = campaign.settings, campaign.randoms.m
        self._endings = {
            Kind.FULL: f"m{m:g}",
            Kind.STUDY: f"study-{digest([astuple(t) for t in campaign.treatments])}",
            Kind.REGIONS: f"regions-{digest([m, settings.get('jackknife', {})])}",
        }
        if campaign.triplets:
            self._endings[Kind.TRIPLETS] = f"triplets-{digest(campaign.triplets.identity)}"

    def tag(self, mock: int) -> str:
        """A name for the content of the files that the mock is made from."""
        tag = self.campaign.inputs.tag(self.campaign.input_files(mock))
        return _revised(tag, mock_revisions(self.campaign, mock))

    def name(self, mock: int, tag: str, kind: Kind) -> str:
        return f"{mock:06d}-{tag}.{self._endings.get(kind, kind)}.h5"

    @property
    def table(self) -> Path:
        """Where a survey's exact randoms are kept."""
        campaign = self.campaign
        files = geometry_files(campaign.settings["geometry"])
        files += campaign.tracers[0].randoms.inputs(0)
        tag = _revised(campaign.inputs.tag(files), selection_revisions(campaign, campaign.mocks[0]))
        return self.folder / "tables" / f"{tag}.h5"

    def take_stock(self, verify: bool) -> Stock:
        """With ``verify`` every file is read, and one that fails its checksum counts as missing."""
        names = set(os.listdir(self.folder)) if self.folder.is_dir() else set()
        begun = {name.partition("-")[0] for name in names}
        stock = Stock()
        for mock in self.campaign.mocks:
            kinds, tag = self.campaign.kinds(mock), ""
            if f"{mock:06d}" in begun:  # only then is a large file worth hashing here
                with suppress(LincovError):  # the job that counts it says what is wrong
                    tag = self.tag(mock)
            for kind in kinds:
                name = self.name(mock, tag, kind)
                if name not in names:
                    continue
                path = self.folder / name
                try:
                    stock.checksums += [read_seal(path)[0]["sha256"]] if verify else []
                    stock.files[kind][mock] = path
                except Damaged:
                    stock.damaged.append(path)
            if due := [kind for kind in kinds if mock not in stock.files[kind]]:
                stock.due.update(due)
                stock.missing.append(mock)
        return stock

    def save(self, path: Path, mock: int, measurement: Measurement) -> None:
        provenance = {
            "identity": self.campaign.identity,
            "mock": mock,
            "inputs": list(map(str, self.campaign.input_files(mock))),
            "points": measurement.points,
            "cost": asdict(measurement.cost),
            "notes": measurement.notes,
            "dropped": measurement.dropped,
        } | ({"seconds": measurement.seconds} if measurement.seconds else {})
        if measurement.profiles:
            provenance["profiles"] = list(map(asdict, measurement.profiles))
        with sealing(path, provenance) as file:
            write_counts(file, self.campaign.binning, measurement.counts)
            if len(measurement.preview):
                file["preview"] = measurement.preview


def _revised(tag: str, revisions: list[str]) -> str:
    """Counts that no correction has touched keep the name that they always had."""
    return digest([tag, revisions]) if any(revisions) else tag


def write_counts(file: Any, binning: Binning, counts: dict[str, Count]) -> None:
    for axis, edges in zip(AXIS_NAMES[binning.mode], binning.edges, strict=True):
        file[f"{axis}_edges"] = edges
    file.attrs["counts"] = json.dumps(list(counts))
    for name, count in counts.items():
        pairs = count.pairs
        if pairs.dtype.kind in "iu":
            pairs = pairs.astype(np.min_scalar_type(pairs.max()))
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
    )


def load_if_intact(path: Path) -> Measurement | None:
    try:
        return load_measurement(path) if path.exists() else None
    except Damaged:
        return None
