"""covariance.h5: its one writer and its one reader. docs/outputs.md describes it.

The attribute `results` says, as JSON, which datasets make up each Result.
"""

import json
import posixpath
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from lincov.copies import Datasets
from lincov.covariance.errors import CovarianceErrors
from lincov.errors import LincovError
from lincov.results.components import Component
from lincov.results.covariances import Covariance
from lincov.results.first_release import first_release_results
from lincov.results.measurements import MockRows, Rows
from lincov.results.result import Result
from lincov.results.results import Results, within
from lincov.settings.schema import Plain
from lincov.settings.sections import given
from lincov.store.sealed import sealing, unsealing

Arrays = dict[str, Any]  # by their paths in the file
_PLAIN_FIELDS = (
    "statistic",
    "rebin",
    "separation",
    "estimate",
    "quantity",
    "group",
    "redshift_bin",
    "region",
    "effective_redshift",
    "pairs",
)
_OF_COMPONENTS = "weights", "kept"


def write_results(path: Path, results: Results, provenance: Plain, label: str) -> None:
    arrays = dict(results.details)
    for result in results:
        arrays |= {
            posixpath.join(result.group, k).lstrip("/"): v for k, v in result.details.items()
        }
    entries = [_describe(result, arrays) for result in results]
    with sealing(path, provenance, label) as file:
        file.update(arrays)
        facts = {**results.facts, "results": json.dumps(entries)}
        for result in results:
            facts |= {
                f"{result.group}/{k}": v for k, v in (_axes(result) | dict(result.facts)).items()
            }
        for key, value in facts.items():
            where, name = posixpath.split(key)
            file.require_group(where or "/").attrs[name] = value


def write_result(path: Path, result: Result) -> None:
    """One by itself. Its details and facts were those of a campaign's whole vector."""
    if path.suffix != ".h5":
        raise LincovError(f"{path}: the name must end in .h5, by which open_results knows it.")
    alone = replace(result, group="result", details={}, facts={})
    write_results(path, Results((alone,)), {}, "")


def _axes(result: Result) -> Plain:
    return given(result, "effective_redshift", "pairs") | {
        "factor": result.rebin,
        "statistic": result.statistic,
        "components": json.dumps(result.labels),
        "separation": result.separation,
        "unit": result.unit,
        "ordering": f"by component ({', '.join(result.labels)}), then by {result.separation}",
    }


def _describe(result: Result, arrays: Arrays) -> Plain:
    """Add the result's own arrays. One that equals a dataset in ``unless`` is not stored again."""
    details = [posixpath.join(result.group, name).lstrip("/") for name in result.details]
    added = list(details)

    def add(name: str, values: Any, unless: Sequence[str] = ()) -> str | None:
        if values is None or isinstance(values, str):
            return None
        if known := next((path for path in unless if np.array_equal(arrays[path], values)), None):
            return known
        added.append(f"{result.group}/{name}")
        arrays[added[-1]] = values
        return added[-1]

    arrays[f"{result.group}/ells"] = np.array(result.ells, dtype=np.int64)
    add("s_edges", result.components[0].edges)
    covariances: Plain = {}
    for name, covariance in result.covariances.items():
        inverse = "precision" if name == result.estimate else f"{name}_precision"
        covariances[name] = {
            "matrix": add(name, covariance.matrix, details),
            "precision": add(inverse, result.in_this_vector(name).precision, details),
            "mocks": covariance.mocks,
            "refusal": covariance.refusal,
            "facts": covariance.facts,
        }
    for name, covariance in result.covariances.items():
        terms = enumerate(covariance.errors.terms if covariance.errors else ())
        covariances[name]["errors"] = [
            (weight, add(f"errors/{name}_{k}", u, added)) for k, (weight, u) in terms
        ]
    entry = given(result, *_PLAIN_FIELDS)
    if result.mean_separations is not None:
        entry["mean_separations"] = add("s_mean", result.mean_separations)
    if measured := result.measurements:
        rows = {
            name: (r.mocks.tolist(), add(f"samples/{name}", r.values, added))
            for name, r in measured.rows.items()
        }
        entry["measurements"] = {"rows": rows, "m": measured.m, "ma": measured.ma}
    for name in _OF_COMPONENTS:
        entry[name] = [add(f"{name}/{c.label}", getattr(c, name), added) for c in result.components]
    return entry | {
        "components": [
            (
                c.label,
                c.ell,
                add(f"edges/{c.label}", c.edges, added),
                *given(c, "separation").values(),
            )
            for c in result.components
        ],
        "covariances": covariances,
        "mocks": result.mocks.tolist(),
        "samples": add("samples/best", result.samples),
        "mean": add(f"{result.quantity}_mean", result.mean),
        "observed": add(result.quantity, result.observed),
    }


def read_results(path: Path) -> Results:
    import h5py

    arrays: Arrays = {}
    attributes: dict[str, Plain] = {}

    def take(name: str, item: Any) -> None:
        if isinstance(item, h5py.Dataset):
            arrays[name] = item[()]
        else:
            attributes[name] = dict(item.attrs)

    with unsealing(path) as file:
        file.visititems(take)
        facts = dict(file.attrs)
    if "results" in facts:
        items = [_result(entry, arrays) for entry in json.loads(facts.pop("results"))]
    else:
        items = first_release_results(path, arrays, attributes, facts)
    whole = [
        replace(
            item,
            details=Datasets(within(f"{item.group}/", arrays)),
            facts=attributes.get(item.group, {}),
        )
        for item in items
    ]
    facts |= {f"{group}/{k}": v for group, found in attributes.items() for k, v in found.items()}
    whole = [replace(r, measurements=r.measurements or _measurements_in(r, facts)) for r in whole]
    return Results(tuple(whole), None, Datasets(arrays), facts)


def _result(entry: Plain, arrays: Arrays) -> Result:
    def covariance(described: Plain) -> Covariance:
        terms = tuple((weight, arrays[path]) for weight, path in described["errors"])
        errors, precision = (
            CovarianceErrors(terms) if terms else None,
            arrays.get(described["precision"]),
        )
        return Covariance(
            arrays[described["matrix"]],
            errors,
            described["mocks"],
            described["refusal"],
            precision,
            described["facts"],
        )

    vectors = entry.keys() & {"samples", "mean", "observed", "mean_separations"}
    read: Plain = {key: arrays.get(entry[key]) for key in vectors}
    components = [Component(k, ell, arrays[at], *more) for k, ell, at, *more in entry["components"]]
    for name in _OF_COMPONENTS:
        for k, path in enumerate(entry.pop(name, ())):
            further: Plain = {name: arrays.get(path)}
            components[k] = replace(components[k], **further)
    read |= {
        "components": tuple(components),
        "covariances": {
            name: covariance(described) for name, described in entry["covariances"].items()
        },
        "mocks": np.array(entry["mocks"], dtype=np.int64),
    }
    if stored := entry.get("measurements"):
        rows = {
            name: Rows(np.array(mocks, dtype=np.int64), arrays[at])
            for name, (mocks, at) in stored["rows"].items()
        }
        read["measurements"] = MockRows(rows, stored["m"], stored["ma"])
    return Result(**entry | read)


def _measurements_in(result: Result, facts: Plain) -> MockRows | None:
    """From the datasets of a campaign of mocks. ``facts`` are the file's attributes."""
    details, mocks, top = result.details, result.mocks, result.place.group
    if "samples/full_rows" not in details:
        return None
    numbers = {"full": mocks[details["samples/full_rows"]]}
    if "A" not in result.covariances:
        return MockRows({"full": Rows(numbers["full"], details["samples/full"])})
    small = mocks[details["samples/lc_rows"]] if "samples/lc_rows" in details else mocks
    numbers |= dict.fromkeys(("xi1", "xi2", "xi12"), small)
    numbers |= {name: mocks for name in ("exact", "table_noise") if f"samples/{name}" in details}
    rows = {name: Rows(numbers[name], details[f"samples/{name}"]) for name in numbers}
    return MockRows(rows, float(facts[f"{top}m"]), float(facts[f"{top}ma"]))
