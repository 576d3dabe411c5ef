"""Halo catalogues of PINOCCHIO v4 and v5: boxes and light cones, ASCII and binary.

A cone's angles are in the cone's own frame and its positions in the box's, so the two must never
be mixed. Its positions get a name that is not recognised unasked. theta is a latitude.
"""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from lincov.catalogs.readers.text_layout import Dialect, TextLayout
from lincov.catalogs.table import Table, field_shapes, pick, table_of_arrays
from lincov.errors import LincovError
from lincov.files import binary_source, reading

FITS_CONE_NAMES = {
    "pos": "true_pos",
    "theta": "dec",
    "phi": "ra",
    "obsz": "redshift",
    "truez": "true_z",
}
_VECTORS = ("initial", "pos", "true_pos", "vel")
_BOX_V4 = ("mass", "initial", "pos", "vel")
_BOX_V5 = ("mass", "pos", "vel", "initial")
_CONE = ("true_z", "true_pos", "vel", "mass", "dec", "ra", "v_los", "redshift")
_LIGHT_CONE = ("true_z", "mass", "dec", "ra", "redshift")
# Bytes per halo: the fields after the id, the bytes of a float, and whether npart follows.
_RECORDS: dict[str, dict[int, tuple[tuple[str, ...], int, bool]]] = {
    "v4 box": {96: (_BOX_V4, 8, True), 56: (_BOX_V4, 4, True), 40: (_BOX_V5[:3], 4, True)},
    "v5 box": {
        56: (_BOX_V5, 4, True),
        48: (_BOX_V5, 4, False),
        96: (_BOX_V5, 8, True),
        88: (_BOX_V5, 8, False),
    },
    "v4 light cone": {104: (_CONE, 8, False), 56: (_CONE, 4, False)},
    "v5 light cone": {
        56: (_CONE, 4, False),
        104: (_CONE, 8, False),
        32: (_LIGHT_CONE, 4, False),
        48: (_LIGHT_CONE, 8, False),
    },
}


def is_pinocchio_text(lines: list[str]) -> bool:
    return lines[0].startswith(
        ("# Group catalog for redshift", "# Group catalog on the Past Light")
    )


def pinocchio_layout(lines: list[str]) -> TextLayout:
    """The columns follow from the header, since a part may hold no halo."""
    header = [line for line in lines if line.startswith("#")]
    text = "\n".join(header)
    width = max(map(int, re.findall(r"(\d+)\)", text)), default=12)
    fields = (_LIGHT_CONE if width == 6 else _CONE) if "Light" in lines[0] else (*_BOX_V4, "npart")
    names = ["id"]
    for field in fields:
        names += [f"{field}[{k}]" for k in range(3)] if field in _VECTORS else [field]
    length = "Mpc" if "(Mpc)" in text else "Mpc/h"
    units = {name: length for name in names if name.startswith(_VECTORS[:3])}
    return TextLayout(Dialect(None, False), 0, tuple(names[:width]), units)


def _kind(start: bytes) -> tuple[str, str] | None:
    """The layout and the byte order, from the first Fortran records."""
    for order in "<>":
        w = np.frombuffer(start[:16].ljust(16, b"\xff"), f"{order}i4")
        if w[0] == w[3] == 8:
            return ("v5 box" if w[2] > 10 else "v4 box"), order
        if w[0] == w[2] == 4:
            return "v5 light cone", order
        if w[0] in _RECORDS["v4 light cone"]:
            return "v4 light cone", order
    return None


def is_pinocchio_binary(start: bytes) -> bool:
    return _kind(start) is not None


class _Records:
    """Walks the Fortran records of a file, checking each one's two markers."""

    def __init__(self, path: Path, kind: str, order: str) -> None:
        source = binary_source(path)
        try:
            self.data: Any = (
                np.memmap(source, mode="r") if isinstance(source, Path) else source.getvalue()
            )
        except OSError:  # some file systems cannot map a file
            self.data = path.read_bytes()
        self.path, self.kind, self.order, self.at, self.halos = path, kind, order, 0, 0

    @property
    def ended(self) -> bool:
        return self.at == len(self.data)

    def fault(self, cause: str, rows: int = 0) -> LincovError:
        return LincovError(
            f"{self.path}, row {self.halos + rows + 1}: the PINOCCHIO {self.kind} {cause}."
        )

    def take(self, payload: Any, count: int = 1) -> Any:
        """``count`` records, each of one ``payload``."""
        marker = f"{self.order}i4"
        record = np.dtype([("head", marker), ("payload", payload), ("tail", marker)])
        whole = (len(self.data) - self.at) // record.itemsize
        if not 0 <= count <= whole:
            raise self.fault("is truncated", whole)
        found = np.frombuffer(self.data, record, count, self.at)
        if ((found["head"] != record.itemsize - 8) | (found["tail"] != found["head"])).any():
            raise self.fault("is damaged: its record markers do not match")
        self.at += found.nbytes
        return found["payload"]

    def integers(self, count: int) -> list[int]:
        return list(map(int, self.take((f"{self.order}i4", (count,)))[0]))

    def next_size(self) -> int:
        if len(self.data) - self.at < 4:
            raise self.fault("is truncated")
        return int(np.frombuffer(self.data, f"{self.order}i4", 1, self.at)[0])

    def halo(self, size: int) -> np.dtype[Any]:
        if size not in _RECORDS[self.kind]:
            raise self.fault(f"has halos of {size} bytes, which no known build writes")
        fields, width, counted = _RECORDS[self.kind][size]
        members: list[Any] = [("id", f"{self.order}u8")]
        members += [(f, f"{self.order}f{width}", (3,) if f in _VECTORS else ()) for f in fields]
        packed = np.dtype(members + [("npart", f"{self.order}i4")] * counted)
        formats = [packed[name] for name in packed.names or ()]
        return np.dtype({"names": packed.names or (), "formats": formats, "itemsize": size})

    def block(self, size: int, count: int) -> Any:
        """One record that holds ``count`` halos."""
        rest = (len(self.data) - self.at - 8) // size
        if not 0 <= count <= rest:
            raise self.fault("is truncated", max(rest, 0))
        if self.next_size() != count * size:
            raise self.fault("is damaged: its record markers do not match")
        return self.take((self.halo(size), (count,)))[0]


def _blocks(records: _Records) -> Iterator[Any]:
    if records.kind == "v4 light cone":
        size = records.next_size()
        yield records.take(records.halo(size), -(-len(records.data) // (size + 8)))
    elif records.kind == "v5 light cone":
        (size,) = records.integers(1)
        yield np.empty(0, records.halo(size))
        while not records.ended:
            yield records.block(size, *records.integers(1))
    elif records.kind == "v5 box":
        tasks, size = records.integers(2)
        yield np.empty(0, records.halo(size))
        for _ in range(tasks):
            if count := records.integers(1)[0]:
                yield records.block(size, count)
    else:
        tasks, slices = records.integers(2)
        for _ in range(tasks * slices):
            if count := records.integers(1)[0]:
                yield records.take(records.halo(records.next_size()), count)
    if not records.ended:
        raise records.fault("is damaged: bytes follow its last halo")


@contextmanager
def open_pinocchio_binary(path: Path) -> Iterator[Table]:
    with reading(path) as stream:
        recognised = _kind(stream.read(16))
    if recognised is None:
        raise LincovError(f"{path}: the PINOCCHIO file is truncated or damaged in its header.")
    records, blocks = _Records(path, *recognised), []
    for block in _blocks(records):
        blocks.append(block)
        records.halos += len(block)
    shapes = (
        {name: (records.halos, *shape[1:]) for name, shape in field_shapes(blocks[0]).items()}
        if blocks
        else {}
    )
    yield table_of_arrays(
        path,
        f"PINOCCHIO {records.kind}",
        shapes,
        lambda name, part: np.concatenate([pick(block[name], part) for block in blocks]),
    )
