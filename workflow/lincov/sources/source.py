"""What every source of mocks can do. tracers.py has their table."""

from collections.abc import Sequence
from pathlib import Path
from typing import Protocol

import numpy as np

from lincov.settings.schema import Plain
from lincov.survey.catalog import Catalog


class MockSource(Protocol):
    """Made without touching a file, since every job of the workflow makes one."""

    @property
    def identity(self) -> Plain:
        """All that determines a mock, apart from its number, the seed and the files it reads."""

    @property
    def mocks(self) -> Sequence[int]:
        """The numbers of the campaign's mocks."""

    @property
    def points(self) -> float:
        """A rough number of points in a mock, to size jobs."""

    @property
    def workspace(self) -> float:
        """Roughly the bytes needed to make one."""

    def inputs(self, mock: int) -> list[Path]: ...

    def revision(self, mock: int) -> str:
        """Empty, unless the first release read this mock's files otherwise and accepted them."""

    def load(self, mock: int, field: np.random.Generator, sampling: np.random.Generator) -> Catalog:
        """``field`` is the same stream for all tracers of a mock, and ``sampling`` is their own."""
