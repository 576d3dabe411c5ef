"""HEALPix completeness maps."""

from pathlib import Path

import numpy as np

from lincov.catalogs.fits import first_fits_table
from lincov.catalogs.formats import open_table
from lincov.errors import LincovError
from lincov.files import reading
from lincov.survey.footprint import SkyMap

_UNSEEN = -1e30  # HEALPix marks a pixel without a value by -1.6375e30
_ORDERINGS = {"RING": "ring", "NESTED": "nested", "NEST": "nested"}


def read_sky_map(path: Path, ordering: str | None) -> SkyMap:
    """A FITS map, whole or partial, or a 1-D .npy with a value per pixel, in RA and Dec."""
    with reading(path) as stream:
        start = stream.read(9)
    pixels, nside = None, None
    if start == b"SIMPLE  =":
        with first_fits_table(path) as table:
            header = table.header
            ordering = ordering or _ORDERINGS.get(str(header.get("ORDERING")).strip().upper())
            if str(header.get("COORDSYS", "C")).strip().upper()[:1] in ("G", "E") and not str(
                header["COORDSYS"]
            ).upper().startswith("EQ"):
                raise LincovError(
                    f"{path}: the map is in {header['COORDSYS']} coordinates, not RA and Dec."
                )
            partial = str(header.get("INDXSCHM", "")).strip() == "EXPLICIT"
            values = np.array(table.data.field(int(partial)), dtype=np.float64).ravel()
            if partial:
                pixels, nside = (
                    np.array(table.data.field(0), dtype=np.int64).ravel(),
                    header.get("NSIDE"),
                )
    else:
        with open_table(path) as columns:
            (values,) = columns.read([0], False)
    if pixels is None:
        pixels, nside = np.arange(len(values)), np.sqrt(len(values) / 12)
    if not nside or nside != int(nside) or int(nside) & (int(nside) - 1):
        raise LincovError(
            f"{path}: {len(values)} values are not a HEALPix map, or its NSIDE is missing."
        )
    if ordering is None:
        raise LincovError(
            f"{path} does not state its ordering. Set geometry.ordering to ring or nested."
        )
    seen = values > _UNSEEN
    if (values[seen] < 0).any() or np.isinf(values[seen]).any() or not values[seen].any():
        raise LincovError(
            f"{path}: completeness must be finite, not negative, and above 0 somewhere."
        )
    inside = seen & (values > 0)
    order = np.argsort(pixels[inside])
    return SkyMap(
        int(nside), ordering, pixels[inside][order], values[inside][order] / values[inside].max()
    )
