"""Jackknife patches from labels that the catalogues carry, checked to describe places."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lincov.errors import LincovError
from lincov.survey.catalog import Catalog, Floats
from lincov.survey.patches import Labels, Patches, seen

MOST_PATCHES = 4096
MOST_RANDOMS = 1_000_000  # of a catalogue, that tell other points their patch
_TESTED = 50_000
# Of the way from chance to certainty, that a point's neighbour has its label.
_LEAST_COMPACT = 0.3
# Beyond what the borders explain, this share of the points may lie among another label's. More
# may after reconstruction, which has moved the points.
_STRAYS, _MOVED_STRAYS = 0.05, 0.3
_FEWEST_TO_TELL = 10  # points of one label


class Nearest(Patches):
    """A point has the patch of the nearest labelled point, which may be itself."""

    def __init__(self, points: Catalog, names: NDArray[Any], on_sky: bool, box: Floats | None):
        from scipy.spatial import KDTree

        self.names, self.on_sky, self.box = names, on_sky, box
        self._labels = self.of_catalog(points)
        self._tree = KDTree(self._seen(points.positions), boxsize=box, balanced_tree=False)

    @property
    def count(self) -> int:
        return len(self.names)

    def of(self, positions: Floats) -> Labels:
        return self.neighbours(positions, 1)[1]

    def of_catalog(self, catalog: Catalog) -> Labels:
        """Its own labels where it has any."""
        if catalog.patches is None:
            return self.of(catalog.positions)
        return np.searchsorted(self.names, catalog.patches)

    def neighbours(self, positions: Floats, rank: int) -> tuple[Floats, Labels]:
        """The distance and patch of the nearest labelled point, or with rank 2 of the next."""
        distances, rows = self._tree.query(self._seen(positions), [rank])
        return distances[:, 0], self._labels[rows[:, 0]]

    def _seen(self, positions: Floats) -> Floats:
        points = seen(positions, self.on_sky, self.box)
        # The remainder of a tiny negative number is the side itself.
        return points if self.box is None else np.where(points < self.box, points, 0)


def labelled_patches(
    galaxies: Mapping[str, Catalog],
    randoms: Mapping[str, Catalog],
    angular: bool,
    box: Floats | None,
    moved: bool,
) -> Nearest:
    """The catalogues go by their names in messages. The first galaxies must have labels.

    The patches may be of the sky or of space, but only of the sky for ``angular`` bins.
    ``moved`` says that the points were shifted by a reconstruction.
    """
    labelled = {k: c for k, c in {**galaxies, **randoms}.items() if c.patches is not None}
    names = _names(labelled)
    few = {k: c if k in galaxies else some(c, MOST_RANDOMS) for k, c in labelled.items()}
    # Randoms fill the patches evenly, and so show best where the borders are.
    guide = next((name for name in randoms if name in few), next(iter(galaxies)))
    tested = some(few[guide], _TESTED)
    skies = [True] if angular else [True, False]
    views = [Nearest(few[guide], names, sky, box) for sky in (skies if box is None else [False])]
    stated = views[0].of_catalog(tested)
    found = [view.neighbours(tested.positions, 2) for view in views]
    strays = [float(np.mean(labels != stated)) for _, labels in found]
    best = int(np.argmin(strays))  # patches of the sky, or of space
    by_chance = 1 - np.sum((np.bincount(stated) / len(stated)) ** 2)
    if strays[best] > (1 - _LEAST_COMPACT) * by_chance:
        raise LincovError(
            f"The labels of {guide} do not describe places: {strays[best]:.0%} of the points have "
            "another label than their nearest neighbour. Name the column of the patches."
        )
    allowed = strays[best] + (_MOVED_STRAYS if moved else _STRAYS)
    reach = float(np.quantile(found[best][0], 0.99))
    for name in few:
        if name != guide:
            _require_same_places(views[best], guide, name, some(few[name], _TESTED), allowed, reach)
    return Nearest(joined_labels(list(few.values())), names, views[best].on_sky, box)


def joined_labels(parts: Sequence[Catalog]) -> Catalog:
    """Their positions and labels alone."""
    positions = np.concatenate([part.positions for part in parts])
    return Catalog(positions, patches=labels_of_parts(parts))


def labels_of_parts(parts: Sequence[Catalog]) -> NDArray[Any] | None:
    """None unless all have labels."""
    labels = [part.patches for part in parts if part.patches is not None]
    return np.concatenate(labels) if len(labels) == len(parts) else None


def some(catalog: Catalog, most: int) -> Catalog:
    """Always the same rows, from all over a catalogue that may be sorted."""
    if len(catalog) <= most:
        return catalog
    return catalog[np.sort(np.random.default_rng(0).choice(len(catalog), most, replace=False))]


def with_labels(catalog: Catalog, labels: Any, name: str) -> Catalog:
    values = np.asarray(labels)
    if values.shape != (len(catalog),) or np.ma.is_masked(labels):
        raise LincovError(
            f"The labels of {name} have shape {values.shape}. There must be one for each of its "
            f"{len(catalog):,} points that pass the cuts, and none may be masked."
        )
    if values.dtype.kind == "O" and not all(isinstance(value, str) for value in values):
        raise LincovError(f"The labels of {name} must be whole numbers, or strings throughout.")
    return replace(catalog, patches=values if values.dtype.kind in "biuf" else values.astype(str))


def _names(labelled: Mapping[str, Catalog]) -> NDArray[Any]:
    """The distinct labels, in order."""
    distinct = {name: np.unique(np.asarray(catalog.patches)) for name, catalog in labelled.items()}
    for name, stated in distinct.items():
        if (
            stated.dtype.kind == "f"
            and (bad := ~np.isfinite(stated) | (stated != np.round(stated))).any()
        ):
            raise LincovError(
                f"{name} has the label {stated[bad][0]:g}. Every point needs a whole number as the "
                "label of its patch."
            )
    if len({stated.dtype.kind == "U" for stated in distinct.values()}) > 1:
        raise LincovError(f"Of {' and '.join(distinct)}, only some have strings as labels.")
    names = np.unique(np.concatenate(list(distinct.values())))
    if not 3 <= len(names) <= MOST_PATCHES:
        raise LincovError(
            f"There are {len(names):,} different labels, and a jackknife takes 3 to "
            f"{MOST_PATCHES:,} patches. Name the column of the patches, or give their number."
        )
    return names


def _require_same_places(
    view: Nearest, guide: str, name: str, points: Catalog, allowed: float, reach: float
) -> None:
    """Only points within ``reach`` of the guide's count, since two tracers' skies may differ."""
    distances, there = view.neighbours(points.positions, 1)
    stated, there = view.of_catalog(points)[distances <= reach], there[distances <= reach]
    if not len(stated):
        return
    sizes, strays = (
        np.bincount(x, minlength=view.count) for x in (stated, stated[stated != there])
    )
    shares = np.where(sizes >= _FEWEST_TO_TELL, strays / np.maximum(sizes, 1), 0)
    if strays.sum() > allowed * len(stated) + 4 * np.sqrt(allowed * len(stated)):
        fault = (
            f"{strays.sum() / len(stated):.0%} of the points of {name} lie among another label's"
        )
    elif shares.max() > max(0.9, allowed):
        label = view.names[shares.argmax()]
        label = int(label) if view.names.dtype.kind == "f" else label
        fault = f"the points of {name} with the label {label} lie among another label's"
    else:
        return
    raise LincovError(
        f"The labels of {name} and of {guide} do not describe the same places: {fault}. Label both "
        "from one set of patches, or give a number of patches in their place."
    )
