"""A whole campaign file, checked and typed: the settings of each of its subsurveys."""

import hashlib
import json
import os
import re
from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from typing import Any

from lincov.errors import LincovError, about
from lincov.settings.consistency import IMPORTED_PATHS, check_together
from lincov.settings.of_subsurvey import Settings, TracerSettings, typed_section
from lincov.settings.pairs import SHARED_KEYS, TRACER_KEYS, with_pair_keys
from lincov.settings.paths import is_template
from lincov.settings.places import BinAndRegion, filled, merged, redshift_bins_in, regions_in
from lincov.settings.schema import Plain, checked_section, checked_settings
from lincov.settings.sections import (
    IMPORTED,
    AnalysisSettings,
    BinningSettings,
    CatalogSettings,
    ClusterSettings,
    CosmologySettings,
    GeometrySettings,
    PairSettings,
    RandomSettings,
    given,
    typed,
)

_READ_ALIKE = {"columns", "weight", "cuts", "length_unit", "angle_unit", "drop_bad_rows", "hdu"}


@dataclass(frozen=True)
class CampaignSettings:
    plain: Plain  # for the records of runs and results
    subsurveys: tuple[Settings, ...]  # the mocks' before the data's; by region, and then by bin

    @property
    def output(self) -> Path:
        return self.subsurveys[0].output

    @property
    def cluster(self) -> ClusterSettings:
        return self.subsurveys[0].cluster


def make_settings(keys: Mapping[str, Any]) -> CampaignSettings:
    regions, subsurveys = regions_in(keys), list[Settings]()
    has_sections = isinstance(keys.get("regions"), Mapping)
    for region, section in regions.items():
        with about(f"In region {region}") if has_sections else nullcontext():
            plain = checked_settings(_with_defaults_of_data(section))
            for (name, limits), part in product(redshift_bins_in(plain).items(), _parts(plain)):
                in_bin = filled(part, "{redshift_bin}", name)
                data_path = filled(plain.get("data", {}), "{redshift_bin}", name).get("path")
                for beside_xi, keys_of_one in enumerate(_by_binning(in_bin, "mocks" in plain)):
                    one = _subsurvey(
                        keys_of_one, BinAndRegion(name, region), limits, "mocks" in plain
                    )
                    subsurveys.append(replace(one, beside_xi=bool(beside_xi), data_path=data_path))
    subsurveys.sort(key=lambda subsurvey: subsurvey.observed)
    check_together([subsurvey for subsurvey in subsurveys if not subsurvey.beside_xi])
    # With keys of their own in the regions, those outside need not be whole by themselves.
    whole = dict(keys) if has_sections else checked_settings(_with_defaults_of_data(keys))
    return CampaignSettings(whole, tuple(subsurveys))


def _with_defaults_of_data(keys: Mapping[str, Any]) -> Plain:
    """The data are read, or generated, as the mocks are, unless they say otherwise."""
    data, mocks = keys.get("data"), keys.get("mocks")
    if not isinstance(data, Mapping):
        return dict(keys)
    if not isinstance(mocks, Mapping):
        return {"geometry": {"shape": "survey"}} | dict(keys)
    if mocks.get("source") in IMPORTED:
        shared = mocks.keys() & {"source", "shot_noise", "norm"}
        return dict(keys) | {"data": {key: mocks[key] for key in shared} | dict(data)}
    source = data.get("source", "files")
    if source != mocks.get("source"):
        return dict(keys)
    shared = (
        mocks.keys() & _READ_ALIKE if source == "files" else mocks.keys() - {"count", "exclude"}
    )
    return dict(keys) | {"data": {key: mocks[key] for key in mocks if key in shared} | dict(data)}


def _parts(plain: Plain) -> list[Plain]:
    """One with `mocks` and one with `data`, as far as the campaign has them."""
    if "data" not in plain:
        if "mocks" not in plain:
            raise LincovError(
                "mocks: this key is missing. For one survey without mocks, give data."
            )
        return [plain]
    _check_imported_data(plain)
    if "mocks" not in plain:
        if unwanted := plain.keys() & {"method", "study"}:
            raise LincovError(f"{min(unwanted)}: a campaign with data and no mocks has none.")
        return [_of_data(plain)]
    if plain.get("method") == "split_study":
        raise LincovError("data: it is measured as the mocks are, so they must be no split study.")
    of_data = {"data", "jackknife"} | (set() if "three_point" in plain else {"integrals"})
    of_mocks = {"mocks", "three_point"} | ({"integrals"} - of_data)
    mocks, data = ({k: v for k, v in plain.items() if k not in out} for out in (of_data, of_mocks))
    return [mocks, _of_data(data | {"randoms": data["randoms"] | {"full_count": 0}})]


def _by_binning(plain: Plain, has_mocks: bool) -> list[Plain]:
    """Bins of both s and rp give two subsurveys, each with the store that it would have alone."""
    binning = plain["binning"]
    if not binning.keys() >= {"s", "rp", "pi"}:
        return [plain]
    is_imported = plain.get("mocks", {}).get("source") in IMPORTED
    if is_imported or not has_mocks or plain.get("method") == "split_study":
        raise LincovError(
            "binning: xi and wp in one vector need catalogues of mocks, and no split study. Give "
            "each its own campaign. lincov.join makes one vector of two campaigns of mocks."
        )
    of_wp = {axis: binning[axis] for axis in ("rp", "pi")}
    of_xi = {axis: bins for axis, bins in binning.items() if axis not in of_wp}
    # The keys that choose xi's multipoles and bins are not for wp.
    shared = {
        k: v for k, v in plain["analysis"].items() if k in ("accuracy", "estimate", "calibrate")
    }
    analysis = checked_section("analysis", shared | {"rebin": [1]})
    return [plain | {"binning": of_xi}, plain | {"binning": of_wp, "analysis": analysis}]


def _check_imported_data(plain: Plain) -> None:
    data, mocks = plain["data"]["source"], plain.get("mocks", {}).get("source")
    if data not in IMPORTED and mocks not in IMPORTED:
        return
    if mocks is None or plain.keys() & {"integrals", "jackknife"}:
        raise LincovError(
            f"data.source: a covariance from the data themselves needs their catalogue. {data} "
            "goes only beside imported mocks, without `integrals` or `jackknife`."
        )
    if "tracer2" in plain and not plain["data"].get("tracer2", {}).keys() >= {"path", "cross"}:
        raise LincovError("data.tracer2: give the data's own files, as `path` and `cross.path`.")
    if data != mocks and {data, mocks} not in ({"pycorr", "lsstypes"}, {"pk_tables", "lsstypes"}):
        raise LincovError(
            f"data.source is {data}, and mocks.source is {mocks}. The data must be measured as the "
            "mocks are: both from catalogues, both as pair counts, or both as tables of xi or P(k)."
        )


def _of_data(plain: Plain) -> Plain:
    """With what differs for the data put in its place."""
    data, result = dict(plain["data"]), dict(plain)
    if changes := data.pop("pairs", None):
        if shared := changes.keys() & SHARED_KEYS:
            raise LincovError(
                f"data.pairs.{min(shared)}: the data and the mocks share it. Give it in `pairs`."
            )
        with about("data"):
            result["pairs"] = checked_section("pairs", plain.get("pairs", {}) | changes)
    for name in data.keys() & {"randoms", "tracer2"}:
        changes = data.pop(name)
        if changes.keys() & {"m", "ma", "full_count", "lc_fraction"}:
            raise LincovError("data.randoms: the data are measured with the campaign's m and ma.")
        if "table" in changes:
            raise LincovError("data.randoms.table: the data share it. Give it in `randoms`.")
        if name not in plain:
            raise LincovError(f"data.{name}: it holds what differs from {name}, which is missing.")
        passed_on = {} if "cross" in changes else _passed_on(plain[name], changes)
        with about("data"):
            result[name] = checked_section(name, merged(passed_on, changes))
    second = result.get("tracer2", {})
    patterns = {
        f"{name}.{key}": randoms.get(key)
        for name, randoms in (
            ("randoms", result["randoms"]),
            ("tracer2.randoms", second.get("randoms", {})),
        )
        for key in ("path", "shifted", "coordinates_from")
    }
    for key, pattern in (patterns | {"tracer2.path": second.get("path")}).items():
        if is_template(str(pattern)):
            raise LincovError(
                f"{key} has {{id}}, and the data have no number. With data, a path names one file: "
                f"give theirs in data.{key}."
            )
    return result | {"data": data}


def _passed_on(section: Plain, changes: Plain) -> Plain:
    """Of `randoms` or `tracer2`. `coordinates_from` does not hold for other random files."""
    if "randoms" in section and isinstance(changes.get("randoms"), Mapping):
        return section | {"randoms": _passed_on(section["randoms"], changes["randoms"])}
    return {k: v for k, v in section.items() if k != "coordinates_from" or "path" not in changes}


def _subsurvey(
    plain: Plain, place: BinAndRegion, limits: list[float] | None, has_mocks: bool
) -> Settings:
    observed = "data" in plain
    tracers = _tracers(plain, "data" if observed else "mocks")
    if any(tracer.randoms.coordinates_from and not tracer.randoms.path for tracer in tracers):
        raise LincovError(
            "randoms.coordinates_from needs randoms.path, the files that it completes."
        )
    whole = typed_section(plain, "geometry", GeometrySettings)
    # Generated points must differ between subsurveys. Those from files do, and keep their store.
    generated = tracers[0].catalog.source in ("poisson", "lognormal")
    realisation = [place.region, generated and observed and has_mocks]
    drawn = generated or not all(tracer.randoms.path for tracer in tracers)
    return Settings(
        plain=plain,
        place=place,
        output=_output(plain["output"]),
        seed=_varied(plain["seed"], [*realisation, limits]) if drawn else plain["seed"],
        mock_seed=_varied(plain["seed"], realisation),
        method=plain.get("method"),
        line_of_sight=plain.get("line_of_sight"),
        observed=observed,
        beside_xi=False,
        tracers=tracers,
        geometry=replace(whole, redshift_range=limits) if whole and limits else whole,
        whole_geometry=whole,
        cosmology=typed_section(plain, "cosmology", CosmologySettings),
        binning=typed(BinningSettings, plain["binning"]),
        pairs=typed(PairSettings, plain.get("pairs", {})),
        analysis=typed(AnalysisSettings, plain["analysis"]),
        cluster=typed(ClusterSettings, plain["cluster"]),
    )


def _varied(seed: int, marks: list[Any]) -> int:
    """Another seed for each subsurvey. A campaign of one subsurvey keeps its own."""
    if not any(marks):
        return seed
    return int(hashlib.sha256(json.dumps([seed, marks]).encode()).hexdigest()[:15], 16)


def what_matters(plain: Plain) -> Plain:
    """The settings that bear on the results."""
    return {key: value for key, value in plain.items() if key not in ("output", "cluster")}


def _output(name: str) -> Path:
    output = Path(os.path.expanduser(name))
    if odd := re.search(r"[{}\n\r]|<[a-z][a-z0-9_]*>", str(output)):
        raise LincovError(f"output: Snakemake cannot write to a path with {odd[0]!r} in it.")
    if blocked := next(filter(os.path.isfile, (output, *output.parents)), None):
        raise LincovError(f"output: {blocked} is a file, not a folder.")
    return output


def _tracers(plain: Plain, key: str) -> tuple[TracerSettings, ...]:
    """`tracer2` holds what differs from the first tracer's catalogue and randoms."""
    pairs = plain.get("pairs", {})
    first = TracerSettings(
        with_pair_keys(typed(CatalogSettings, plain[key]), pairs),
        typed(RandomSettings, plain["randoms"]),
    )
    if "tracer2" not in plain:
        return (first,)
    if first.catalog.source in IMPORTED:
        return first, replace(first, catalog=_imported_tracer(first.catalog, plain["tracer2"]))
    with about("tracer2"):
        changes = dict(plain["tracer2"])
        if unused := changes.keys() & {"path2", "full_path", "cross"}:
            raise LincovError(f"{min(unused)} is only for mocks that another code has measured.")
        differing = changes.pop("randoms", {})
        randoms = typed(RandomSettings, _passed_on(plain["randoms"], differing) | differing)
        pairs = pairs | {name: changes.pop(name) for name in TRACER_KEYS if name in changes}
        catalog = typed(CatalogSettings, checked_section(key, plain[key] | changes))
        catalog = with_pair_keys(catalog, pairs)
        if catalog.source == "files" and not changes.keys() & {"path", "cuts", "columns", "hdu"}:
            raise LincovError("give the path, cuts or columns that set it apart from the first.")
        paired = key == "data" or (is_template(catalog.path) and is_template(first.catalog.path))
        if "path" in changes and not paired:
            raise LincovError("both paths need {id}, so that the tracers' files pair up.")
        if randoms.shifted and not first.randoms.shifted:
            raise LincovError("it has shifted randoms, so the first tracer needs them too.")
    return first, TracerSettings(catalog, randoms)


def _imported_tracer(first: CatalogSettings, section: Plain) -> CatalogSettings:
    """It has the same paths as the first tracer, for itself and for the cross-correlation."""
    paths = given(first, *IMPORTED_PATHS).keys()
    if section.keys() != {*paths, "cross"} or section["cross"].keys() != paths:
        raise LincovError(
            f"tracer2: these mocks are measured already. Give just {' and '.join(paths)} of the "
            "second tracer's files, and the same in tracer2.cross for the cross-correlation's."
        )
    return replace(first, **section)
