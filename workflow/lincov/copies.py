"""Objects that hand out copies, so that nothing a caller does in place can change them."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np


def copied(value: Any) -> Any:
    """Arrays and plain containers, at any depth. Other objects guard their own state."""
    if isinstance(value, np.ndarray):
        return value.copy(order="K")
    if type(value) is dict:
        return {key: copied(item) for key, item in value.items()}
    return type(value)(map(copied, value)) if type(value) in (list, tuple) else value


class HandsOutCopies:
    """Reading a public attribute or property gives a copy. ``vars`` gives the state itself."""

    if not TYPE_CHECKING:  # or else mypy would accept any name as an attribute

        def __getattribute__(self, name: str) -> Any:
            value = object.__getattribute__(self, name)
            return value if name.startswith("_") else copied(value)


@dataclass(frozen=True, eq=False)
class Datasets(Mapping[str, Any]):
    """Arrays by name. They are many and large, so only the one that is asked for is copied."""

    _arrays: Mapping[str, Any]

    def __getitem__(self, name: str) -> Any:
        return copied(self._arrays[name])

    def __iter__(self) -> Iterator[str]:
        return iter(self._arrays)

    def __len__(self) -> int:
        return len(self._arrays)
