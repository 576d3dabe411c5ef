"""A dataclass of arrays and numbers as a sealed file, which many processes make between them."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, Generic, TypeVar

import numpy as np

from lincov.store.claims import turn_to_make
from lincov.store.sealed import Damaged, sealing, unsealing

T = TypeVar("T")


@dataclass(frozen=True)
class _Extent:
    """Of an array in its file."""

    offset: int
    shape: tuple[int, ...]
    dtype: np.dtype[Any]


class Piece(Generic[T]):
    def __init__(self, path: Path, kind: type[T], make: Callable[[], T]) -> None:
        self.path, self._kind, self._make = path, kind, make
        self._found: dict[str, Any] | None = None

    def make_if_free(self) -> None:
        """Unless it is there, or another process is at it."""
        if not self.path.exists():
            with turn_to_make(self.path, wait=False) as mine:
                if mine and not self.path.exists():
                    self._write()

    def get(self) -> T:
        """It is made or waited for if need be, and its checksum is verified once.

        Its arrays are mapped from the file, which stays open only while they are held.
        """
        while self._found is None and not self._verify():
            with turn_to_make(self.path) as mine:
                if mine and not self._verify():
                    self._write()
        assert self._found is not None
        try:
            content = np.asarray(np.memmap(self.path, mode="r"))
        except OSError:  # some file systems refuse mmap
            content = np.fromfile(self.path, np.uint8)
        return self._kind(
            **{
                name: np.ndarray(item.shape, item.dtype, content, item.offset)
                if isinstance(item, _Extent)
                else item
                for name, item in self._found.items()
            }
        )

    def _verify(self) -> bool:
        if self.path.exists():
            with suppress(Damaged), unsealing(self.path) as file:
                self._found = {name: _described(file[name]) for name in file}
        return self._found is not None

    def _write(self) -> None:
        made: Any = self._make()
        with sealing(self.path, {}) as file:
            for field in fields(made):
                file[field.name] = getattr(made, field.name)


def _described(dataset: Any) -> Any:
    """A number, or an array that takes no room, stands for itself."""
    if not dataset.shape:
        return dataset[()].item()
    if not dataset.size:
        return dataset[()]
    return _Extent(dataset.id.get_offset(), dataset.shape, dataset.dtype)


def make_together(pieces: Sequence[Piece[Any]]) -> None:
    """Take each that is free. Only then wait for the others, and take over from any who died."""
    for piece in pieces:
        piece.make_if_free()
    for piece in pieces:
        piece.get()
