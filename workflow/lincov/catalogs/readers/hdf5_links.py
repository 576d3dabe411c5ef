"""What an HDF5 file keeps elsewhere: behind links, in virtual datasets and in raw files."""

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from lincov.errors import LincovError

_DEEPEST = 8  # of links to groups, and of virtual datasets within others


def is_hdf5(start: bytes) -> bool:
    return any(start.startswith(b"\x89HDF\r\n\x1a\n", at) for at in (0, 512, 1024, 2048))


def members(group: Any, above: tuple[Any, ...] = ()) -> Iterator[tuple[str, Any, Any]]:
    """Each name in the group and below it, its link, and its object, or None if that is gone."""
    import h5py

    for name in group:
        link, item = group.get(name, getlink=True), None
        # In a file that is unpacked in memory, HDF5 would take the file itself for the target.
        if not isinstance(link, h5py.ExternalLink) or group.file.driver != "fileobj":
            with suppress(KeyError, RuntimeError, OSError):
                item = group[name]
        yield name, link, item
        if isinstance(item, h5py.Group) and item not in (*above, group):
            yield from (
                (f"{name}/{below}", *rest) for below, *rest in members(item, (*above, group))
            )  # type: ignore[misc]


def linked_files(path: Path) -> set[Path]:
    """Those that the file names."""
    import h5py

    found = set()
    with h5py.File(path, "r", locking=False) as file:
        for _, link, item in members(file):
            if isinstance(link, h5py.ExternalLink):
                found.add(_located(link.filename, path, "HDF5_EXT_PREFIX"))
            if item is not None:
                found.add(Path(item.file.filename))
            if isinstance(item, h5py.Dataset):
                found |= {_raw_file(name, item) for name, _, _ in item.external or ()}
                found |= {source_file for source_file, _ in _sources(item)}
    return found


def stored_parts(dataset: Any, depth: int = 0) -> Iterator[Any]:
    """The dataset and those that it joins. A lost part is refused: HDF5 would give zeros."""
    import h5py

    yield dataset
    left = dataset.nbytes
    for name, offset, size in dataset.external or ():
        raw, size = _raw_file(name, dataset), min(size, left)
        if not raw.is_file() or raw.stat().st_size < offset + size:
            raise LincovError(f"its external file {raw} is missing or truncated. Put it back.")
        left -= size
    mapped = 0
    for path, source in _sources(dataset):
        gone = LincovError(
            f"it is virtual, and its part {source.dset_name} in {path} is missing or too short. "
            "Put that back, or save the whole dataset in one file."
        )
        if depth > _DEEPEST or not h5py.is_hdf5(path) or dataset.file.driver == "fileobj":
            raise gone
        with h5py.File(path, "r", locking=False) as file:
            part = file.get(source.dset_name)
            if not isinstance(part, h5py.Dataset):
                raise gone
            wanted = part.size
            with suppress(RuntimeError):  # a place without an end takes all of its part
                wanted = source.vspace.get_select_npoints()
            if part.size < wanted:
                raise gone
            yield from stored_parts(part, depth + 1)
        mapped += wanted
    if dataset.is_virtual and mapped < dataset.size:
        raise LincovError("it is virtual, and its parts do not fill it. Make it anew.")


def _sources(dataset: Any) -> Iterator[tuple[Path, Any]]:
    holder = Path(dataset.file.filename)
    for source in dataset.virtual_sources() if dataset.is_virtual else ():
        name = source.file_name
        yield (holder if name == "." else _located(name, holder, "HDF5_VDS_PREFIX")), source


def _located(name: str, beside: Path, variable: str) -> Path:
    """Where HDF5 looks for a file that another one names, in its order."""
    given = Path(name)
    prefixes = os.environ.get(variable, "").replace("${ORIGIN}", str(beside.parent)).split(":")
    folders = [*map(Path, filter(None, prefixes)), beside.parent, Path(), beside.resolve().parent]
    places = [folder / (given.name if given.is_absolute() else given) for folder in folders]
    places = [given, *places] if given.is_absolute() else places
    return next((place for place in places if place.is_file()), beside.parent / given)


def _raw_file(name: str, dataset: Any) -> Path:
    """Unlike the others, it is looked for in the working directory alone."""
    folder = str(Path(dataset.file.filename).parent)
    return Path(os.environ.get("HDF5_EXTFILE_PREFIX", "").replace("${ORIGIN}", folder)) / name
