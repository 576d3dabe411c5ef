"""The derivatives of a user's model, for the parameter covariance."""

import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from lincov.catalogs.formats import open_table
from lincov.catalogs.headings import Headings, key_of, read_headings
from lincov.covariance.sample import Matrix
from lincov.errors import LincovError, about
from lincov.results.results import Results
from lincov.sources.imported.xi_columns import axis_of, xi_role
from lincov.sources.subsurvey import Subsurvey

_ROLES = {"ell": "multipole", "l": "multipole", "multipole": "multipole", "pole": "multipole"}
_ROLES |= {"component": "component", "index": "row", "row": "row", "unnamed0": "row"}
_ALSO_PARAMETERS = ("r", "theta", "l")
_STORED = "campaign/derivatives"  # in covariance.h5: a dataset, and an attribute with the names


@dataclass(frozen=True, eq=False)
class Derivatives:
    factor: int  # the rebinning whose data vector they belong to
    names: tuple[str, ...]
    values: Matrix  # (bins, parameters)

    @property
    def by_name(self) -> dict[str, Matrix]:
        """With the names that they have in a sentence."""
        return {f"parameter {name}": x for name, x in zip(self.names, self.values.T, strict=True)}

    def as_results(self) -> Results:
        facts = {_STORED: json.dumps([self.factor, self.names])}
        return Results((), details={_STORED: self.values}, facts=facts)


def derivatives_in(results: Results) -> Derivatives | None:
    if _STORED not in results.facts:
        return None
    factor, names = json.loads(results.facts[_STORED])
    return Derivatives(factor, tuple(names), results.details[_STORED])


def load_derivatives(subsurvey: Subsurvey) -> Derivatives | None:
    """A table with a column per parameter. Its number of rows selects the rebinning.

    Columns named as the separation or the multipole are no parameters: they put the rows in order.
    """
    if not subsurvey.settings.analysis.derivatives:
        return None
    path = Path(subsurvey.settings.analysis.derivatives).expanduser()
    with about("analysis.derivatives"), open_table(path) as table:
        headings = read_headings(path, table, _role)
        width = len(table.names)
        if width > 1 and not table.names[-1] and np.isnan(table.read([width - 1], True)).all():
            width -= 1  # each row ends with a separator
        values = np.column_stack(table.read(range(width), False))
        choices = {subsurvey.vector_length(b): b for b in reversed(subsurvey.rebinnings)}
        if len(values) not in choices or not np.isfinite(values).all():
            lengths = " or ".join(f"{n} (rebin {bins.factor})" for n, bins in choices.items())
            raise LincovError(f"{path} has {len(values)} rows. It needs {lengths}, all finite.")
        bins = choices[len(values)]
        with about(path):
            labels = _labels(headings, values, bins.edges, subsurvey.statistics[0].ells)
            kept = [k for k in range(values.shape[1]) if k not in labels]
            stated = [c.name for c in headings.columns] if labels else table.names
            names = tuple(stated[k] or f"p{n + 1}" for n, k in enumerate(kept))
            if not names:
                raise LincovError(f"{headings.listing}, and none is a parameter's derivative.")
            order = _order(subsurvey, headings, labels, len(bins.edges) - 1, len(values))
    return Derivatives(bins.factor, names, values[order][:, kept])


def _role(key: str) -> str:
    role = xi_role(key)
    return role if axis_of(role) in ("s", "rp", "theta") else _ROLES.get(key, "")


def _labels(
    headings: Headings, values: Matrix, edges: Matrix, ells: tuple[int, ...]
) -> dict[int, NDArray[np.int64]]:
    """For each column that describes the rows: the bin, or the component, of each row."""
    labels = {}
    for k, (heading, column) in enumerate(zip(headings.columns, values.T, strict=False)):
        if heading.role == "row" or (headings.named and not heading.name):  # as pandas writes it
            if (np.diff(column) == 1).all():
                labels[k] = np.arange(len(column))
            continue
        if heading.role == "multipole":
            places, known = np.searchsorted(ells, column), np.isin(column, ells)
            wanted = f"the multipoles {list(ells)}"
        elif heading.role == "component":
            places, known = column.astype(np.int64), (column >= 0) & (column % 1 == 0)
            wanted = "components numbered from 0"
        elif heading.role:
            inwards = {"low": 1, "high": -1}.get(heading.role.partition("_")[2], 0)
            places = np.searchsorted(edges, column + inwards * np.diff(edges).min() / 2) - 1
            known = (places >= 0) & (places < len(edges) - 1)
            wanted = f"the {len(edges) - 1} bins from {edges[0]:g} to {edges[-1]:g}"
        else:
            continue
        if known.all():
            labels[k] = places
        elif key_of(heading.name) not in _ALSO_PARAMETERS:
            raise LincovError(
                f"its column {heading.name} does not hold {wanted} of the data vector. If it is a "
                "parameter, give it another name."
            )
    return labels


def _order(
    subsurvey: Subsurvey,
    headings: Headings,
    labels: dict[int, NDArray[np.int64]],
    bins: int,
    length: int,
) -> NDArray[np.int64]:
    """The table's row for each element. What no column states is as in the data vector."""
    rows, ells = np.arange(length), subsurvey.statistics[0].ells
    component, separation = np.divmod(rows, bins)
    statistics = subsurvey.statistics[0].by_pair(len(subsurvey.tracer_pairs))
    named = [(pair, ell) for pair, of_pair in enumerate(statistics) for ell in of_pair.ells]
    for column, places in labels.items():
        role = headings.roles[column]
        if role == "multipole":
            stated = [(named[k][0], ells[n]) for k, n in zip(component, places, strict=True)]
            component = np.array([named.index(label) if label in named else -1 for label in stated])
        elif role == "component":
            component = places
        elif axis_of(role):
            separation = places
    if not any(axis_of(headings.roles[column]) for column in labels):
        separation[np.argsort(component, kind="stable")] = rows % bins  # rising in each component
    elements = component * bins + separation
    if not np.array_equal(np.sort(elements), rows):
        raise LincovError(
            f"by its columns {', '.join(headings.columns[k].name for k in labels)}, the rows are "
            "not the elements of the data vector. Order them by multipole and then by separation, "
            "or give both in columns named ell and s."
        )
    return np.argsort(elements)
