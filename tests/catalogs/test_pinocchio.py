import struct
from pathlib import Path

import numpy as np
import pytest
from astropy.io import fits
from astropy.table import Table

from lincov import LincovError, read_catalog
from lincov.survey.sky import directions

pytestmark = pytest.mark.usefixtures("scratch")
HALOS = np.random.default_rng(1).integers(1, 80, (9, 12)) / 4  # exact in float32
POS, VEL, INITIAL, MASS, DEC, RA = HALOS[:, :3], HALOS[:, 3:6], HALOS[:, 6:9], *HALOS[:, 9:].T
Z = RA / 16


def record(payload, order="<"):
    return (marker := struct.pack(f"{order}i", len(payload))) + payload + marker


def halos(columns, real, tail, rows, order="<"):
    values = np.column_stack(columns)[rows]
    return [struct.pack(f"{order}Q{len(row)}{real}{tail}", 7, *row) for row in values]


def number(*values, order="<"):
    return record(struct.pack(f"{order}{len(values)}i", *values), order)


BLOCKS = [slice(0, 0), slice(0, 4), slice(4, 9)]


def v5_box(real, tail, blocks=BLOCKS, order="<"):
    columns = [MASS, POS, VEL, INITIAL]
    content = number(len(blocks), len(halos(columns, real, tail, slice(1))[0]), order=order)
    for rows in blocks:
        block = halos(columns, real, tail, rows, order)
        content += number(len(block), order=order) + record(b"".join(block), order) * bool(block)
    return content


def v4_box(columns, real, tail):
    blocks = [halos(columns, real, tail, rows) for rows in BLOCKS]
    return number(3, 1) + b"".join(number(len(b)) + b"".join(map(record, b)) for b in blocks)


def v5_cone(columns, real, tail=""):
    blocks = [halos(columns, real, tail, rows) for rows in BLOCKS]
    return number(len(blocks[1][0])) + b"".join(
        number(len(b)) + record(b"".join(b)) for b in blocks
    )


BOXES = {
    "v5": v5_box("f", "8x"),
    "v5 big-endian": v5_box("f", "8x", order=">"),
    "v5 light": v5_box("f", ""),
    "v5 double": v5_box("d", "8x"),
    "v5 light double": v5_box("d", ""),
    "v4": v4_box([MASS, INITIAL, POS, VEL], "d", "8x"),
    "v4 single": v4_box([MASS, INITIAL, POS, VEL], "f", "8x"),
    "v4 short": v4_box([MASS, POS, VEL], "f", "4x"),
}
FULL, LIGHT = [Z / 2, POS, VEL, MASS, DEC, RA, MASS, Z], [Z / 2, MASS, DEC, RA, Z]
CONES = {
    "v5": v5_cone(FULL, "f"),
    "v5 double": v5_cone(FULL, "d"),
    "v5 light": v5_cone(LIGHT, "f", "4x"),
    "v5 light double": v5_cone(LIGHT, "d"),
    "v4": b"".join(map(record, halos(FULL, "d", "", slice(None)))),
    "v4 single": b"".join(map(record, halos(FULL, "f", "", slice(None)))),
}


@pytest.mark.parametrize("build", BOXES)
def test_binary_boxes(build):
    Path("box.out").write_bytes(BOXES[build])
    catalog = read_catalog("box.out", velocities=True, weight="mass")
    np.testing.assert_array_equal(
        np.column_stack([catalog.positions, catalog.velocities]), HALOS[:, :6]
    )
    np.testing.assert_array_equal(catalog.weights, MASS)


def expected_cone():
    np.savetxt("plain.txt", np.column_stack([RA, DEC, Z]), header="ra dec z")
    return read_catalog("plain.txt", omega_m=0.3).positions


@pytest.mark.parametrize("build", CONES)
def test_binary_cones_use_their_angles_and_observed_redshift(build):
    Path("plc.out").write_bytes(CONES[build])
    np.testing.assert_array_equal(read_catalog("plc.out", omega_m=0.3).positions, expected_cone())
    with pytest.raises(LincovError, match="Set omega_m"):
        read_catalog("plc.out")


def test_light_ascii_and_fits_cones():
    header = "Group catalog on the Past Light Cone\n4) theta\n5) phi\n6) observed redshift"
    np.savetxt("plc.out", np.column_stack([MASS, *LIGHT]), header=header)
    table = Table({"pos": POS, "truez": Z / 2, "theta": DEC, "phi": RA, "obsz": Z})
    fits.BinTableHDU(table, name="PLC").writeto("plc.fits")
    for name in ("plc.out", "plc.fits"):
        np.testing.assert_array_equal(read_catalog(name, omega_m=0.3).positions, expected_cone())


@pytest.mark.parametrize(
    "content", [BOXES["v5"], BOXES["v4"], CONES["v5"], CONES["v4"]], ids=range(4)
)
def test_a_truncated_or_damaged_binary_is_refused(content):
    Path("a.out").write_bytes(content[:-30])
    with pytest.raises(LincovError, match=r"a\.out, row 9: .*truncated"):
        read_catalog("a.out", omega_m=0.3)
    Path("a.out").write_bytes(content[:-1] + b"\1")
    with pytest.raises(LincovError, match="markers do not match"):
        read_catalog("a.out", omega_m=0.3)


def test_parts_are_joined_in_order_and_a_gap_is_refused():
    for part in range(11):
        Path(f"box.out.{part}").write_bytes(
            v5_box("f", "8x", [slice(max(part - 2, 0), max(part - 1, 0))])
        )
    np.testing.assert_array_equal(read_catalog("box.out").positions, POS)
    Path("box.out.4").unlink()
    with pytest.raises(LincovError, match="part 4 of its 11 parts is missing"):
        read_catalog("box.out")


def test_ascii_parts_in_mpc_may_be_empty():
    header = "Group catalog for redshift 1\n 3- 5) initial position (Mpc)\n 9-11) velocity (km/s)"
    table = np.column_stack([MASS, MASS, INITIAL, POS, VEL])
    for part, rows in enumerate(BLOCKS):
        np.savetxt(f"box.out.{part}", table[rows], header=header)
    np.testing.assert_array_equal(read_catalog("box.out", h=0.5).positions, POS / 2)


@pytest.mark.parametrize(
    ("name", "size"),
    [
        ("v4-ascii/pinocchio.2.0000.example.catalog.out", 4296),
        ("v5-ascii/pinocchio.0.0000.example.catalog.out", 8603),
        ("v5-ascii/pinocchio.1.0000.example.catalog.out", 2454),
    ],
)
def test_real_ascii_boxes(shared_data, name, size):
    path = shared_data / "pinocchio-formats" / name
    catalog, table = read_catalog(path, velocities=True, box=500), np.loadtxt(path)
    assert len(catalog) == size
    np.testing.assert_array_equal(catalog.positions, table[:, 5:8] % 500)
    np.testing.assert_array_equal(catalog.velocities, table[:, 8:11])


def test_the_real_cone(shared_data):
    path = shared_data / "pinocchio-formats/v5-ascii/pinocchio.example.plc.out"
    table = np.loadtxt(path)
    np.testing.assert_array_equal(
        read_catalog(path, angular=True).positions, directions(table[:, 10], table[:, 9])
    )
    true = read_catalog(path, omega_m=0.25, columns={"redshift": "true_z"}).positions
    gaps = np.linalg.norm(true, axis=1) - np.linalg.norm(table[:, 2:5], axis=1)
    assert (len(true), np.abs(gaps).max() < 3) == (9949, True)


def test_real_binary_boxes(shared_data):
    folder = shared_data / "pinocchio-formats"
    v4 = read_catalog(folder / "v4-binary/pinocchio.0.0000.r0000.catalog.out", velocities=True)
    same = read_catalog(shared_data / "pinocchio-boxes/halos_0000.npy", velocities=True)
    np.testing.assert_allclose(v4.positions, same.positions, rtol=1e-7)
    np.testing.assert_allclose(v4.velocities, same.velocities, rtol=1e-7)
    v5 = read_catalog(folder / "v5-binary/pinocchio.0.0000.LCDM_SCALE_DEP.catalog.out")
    assert len(v5) == 73_889
    np.testing.assert_allclose(np.ptp(v5.positions, axis=0), 256, atol=0.1)
