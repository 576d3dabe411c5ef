"""What a survey's shape must be able to do."""

from typing import Protocol

import numpy as np

from lincov.survey.catalog import Catalog

Triple = tuple[float, float, float]


class Geometry(Protocol):
    """A region of the box that runs from the origin to ``size``.

    Catalogues go in with the box's coordinates, and come out with the observer at the origin.
    """

    @property
    def size(self) -> Triple: ...

    @property
    def observer(self) -> Triple | None:
        """In the box's coordinates. None where only an axis can be the line of sight."""

    @property
    def has_observer(self) -> bool: ...

    @property
    def periodic(self) -> bool: ...

    @property
    def volume(self) -> float: ...

    def cut(self, catalog: Catalog, random: np.random.Generator) -> Catalog:
        """What the survey sees of a catalogue that fills the box."""

    def randoms(self, size: int, random: np.random.Generator) -> Catalog:
        """Unclustered points, as the survey would see them."""
