"""The options of `lincov xi` and `integrate`, apart from their work so that --help is quick."""

import os
from argparse import ArgumentParser
from collections.abc import Callable
from pathlib import Path
from typing import Any


def home_path(text: str) -> Path:
    """A shell leaves the ~ of --output=~/xi, and of a quoted path, as it is."""
    return Path(os.path.expanduser(text))


def _number_or_name(text: str) -> int | str:
    try:
        return int(text)
    except ValueError:
        return text


def add_xi_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("data", type=home_path, metavar="DATA")
    parser.add_argument(
        "--output", type=home_path, metavar="FOLDER", help="default: xi_ and the data's name"
    )
    parser.add_argument("--threads", type=int, help="default: all cores; under mpiexec, one a rank")

    add: Callable[..., object] = parser.add_argument_group("catalogues").add_argument
    add("--randoms", type=home_path, nargs="+", metavar="FILE", help="several files are joined")
    add(
        "--box",
        type=float,
        nargs="+",
        metavar="SIDE",
        help="periodic; RR is analytic without randoms",
    )
    add(
        "--shifted",
        type=home_path,
        nargs="+",
        metavar="FILE",
        help="shifted randoms, after reconstruction",
    )
    add("--data2", type=home_path, metavar="FILE", help="a second tracer, to cross-correlate with")
    add("--randoms2", type=home_path, nargs="+", metavar="FILE")
    add("--shifted2", type=home_path, nargs="+", metavar="FILE")

    add = parser.add_argument_group("reading").add_argument
    add("--omega-m", type=float, help="flat LCDM, for RA, Dec and redshift")
    add("--columns", help="all names in order, ra,dec,z,w; or roles, x=0,y=1,z=2,weight=W")
    add("--random-columns", help="default: as --columns")
    table: dict[str, Any] = {"type": _number_or_name, "metavar": "NAME|N"}
    add("--hdu", help="a FITS file's table; default: the one with coordinates", **table)
    add("--random-hdu", help="likewise for the randoms", **table)
    add("--weight", help="arithmetic on columns; boss, eboss, desi or patchy; or none")
    add("--random-weight", help="default: as --weight, where the randoms have its columns")
    add(
        "--cut",
        nargs=3,
        action="append",
        metavar=("NAME", "LOW", "HIGH"),
        help="keep LOW <= NAME < HIGH; all apply, also to randoms that have the column",
    )
    add("--length-unit", help="of x, y, z or the distance: Mpc/h, kpc/h, Gpc/h, Mpc, kpc or Gpc")
    add("--angle-unit", help="of RA and Dec: deg, rad, hour (RA alone), arcmin or arcsec")
    add("--h", type=float, dest="hubble", metavar="H", help="for lengths in Mpc")
    add(
        "--drop-bad-rows",
        action="store_true",
        help="leave out and count rows that would be refused",
    )

    add = _add_bins(parser, ["s", "smu", "rppi", "theta"], stored=False)
    add("--signed", action="store_true", help="keep the sign of mu or pi, with N bins on each side")
    add(
        "--los",
        choices=["x", "y", "z", "midpoint", "bisector", "firstpoint"],
        help="default: midpoint; z in a box",
    )
    add("--mean-separations", action="store_true", help="give the pairs' mean beside each centre")
    _add_pair_weights(parser)

    add = _add_estimator(parser)
    add(
        "--method",
        default="split",
        choices=["split", "standard", "diluted", "factorised"],
        help="for RR, and with the last for DR too; default: split",
    )
    add("--split", type=int, metavar="N", help="sub-catalogues; default: each the size of the data")
    add("--dilution", type=float, metavar="FRACTION", help="of the randoms that diluted RR uses")
    add("--seed", type=int, help="for the random subsets; default: 1")

    parser.add_argument_group("errors").add_argument(
        "--jackknife",
        type=_number_or_name,
        metavar="N|COLUMN",
        help="error bars and a covariance, from N patches or those that a column labels",
    )

    add = parser.add_argument_group("factorised randoms").add_argument
    add(
        "--footprint",
        type=home_path,
        metavar="MAP",
        help="HEALPix completeness, in place of randoms",
    )
    add("--ordering", choices=["ring", "nested"], help="of a map that does not state it")
    add("--nz", type=home_path, metavar="TABLE", help="z and the comoving density, for --footprint")
    add("--fkp-power", type=float, metavar="P0", help="weight data and map by 1 / (1 + n(z) P0)")
    add("--margin", type=float, help="reach beyond the bins, for other cosmologies; default: 1.2")

    add = parser.add_argument_group("the randoms' own error").add_argument
    add("--theory", action="store_true", help="give their bias and covariance, and advise on M")
    add("--subtract-bias", action="store_true", help="take that bias out of xi")
    add("--accuracy", type=float, help="the most that they may widen an error bar; default: 0.01")
    add(
        "--cost", type=float, metavar="COUNTS", help="advise for this cost instead, in counts of DD"
    )


def add_integrate_arguments(parser: ArgumentParser) -> None:
    add: Callable[..., object] = parser.add_argument
    add("histograms", type=home_path, metavar="HISTOGRAMS", help="histograms.h5, or its folder")
    add("--omega-m", type=float, nargs="+", help="a result for each; default: the first run's")
    add("--omega-k", type=float, default=0.0, help="default: 0")
    add(
        "--output",
        type=home_path,
        metavar="FOLDER",
        help="for a folder each; default: the histograms'",
    )
    add(
        "--plot", action="store_true", help="draw the figures too, which takes longer than the rest"
    )
    add = _add_bins(parser, ["s", "smu", "rppi"], stored=True)
    add(
        "--los",
        choices=["midpoint", "bisector"],
        help="default: the first run's; bisector if curved",
    )
    _add_estimator(parser)


def _add_bins(parser: ArgumentParser, modes: list[str], stored: bool) -> Callable[..., object]:
    """With ``stored``, the defaults are those of the histograms."""
    add = parser.add_argument_group(
        "bins", "default: as in the first run" if stored else None
    ).add_argument

    def option(name: str, default: object, text: str, **how: Any) -> None:
        add(name, default=None if stored else default, help=None if stored else text, **how)

    option("--mode", "smu", "default: smu", choices=modes)
    text = "of s, rp or theta; default: 0 200 40, or 0 5 25 degrees"
    option("--bins", None, text, type=float, nargs=3, metavar=("MIN", "MAX", "N"))
    add("--log", action="store_true", help="space them logarithmically")
    option("--mu-bins", None, "default: 20", type=int, metavar="N")
    option("--pi", None, "default: 80 40", type=float, nargs=2, metavar=("MAX", "N"))
    add(
        "--multipoles",
        type=int,
        nargs="+",
        metavar="L",
        help="default: 0 2 4, as far as the mu bins hold them",
    )
    return add


def _add_pair_weights(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("fibre assignment").add_argument
    add("--theta-min", type=float, metavar="DEGREES", help="leave closer pairs out of every count")
    add("--rp-min", type=float, metavar="RP", help="likewise across the line of sight, in Mpc/h")
    add("--bits", nargs="*", metavar="COLUMN", help="bitwise weights; default column: BITWEIGHTS")
    add("--realisations", type=int, metavar="N", help="the bits plus the offset; default: 129")
    add("--offset", type=int, metavar="N", help="0 if a bit is the real assignment; default: 1")
    add("--normalisation", choices=["total", "counter"], help="default: total; DESI's is counter")
    add(
        "--angular-weights",
        type=home_path,
        nargs="+",
        metavar="FILE",
        help="theta in degrees and weight: one table, or those of DD, DR and (two tracers) RD",
    )
    add("--parent", type=home_path, metavar="FILE", help="all targets, to measure angular weights")
    add("--fibred", type=home_path, metavar="FILE", help="those with a fibre; default: the data")
    add("--parent2", type=home_path, metavar="FILE")
    add("--fibred2", type=home_path, metavar="FILE")


def _add_estimator(parser: ArgumentParser) -> Callable[..., object]:
    add = parser.add_argument_group("estimator").add_argument
    estimators = ["landy-szalay", "natural", "davis-peebles", "hamilton"]
    add("--estimator", default="landy-szalay", choices=estimators)
    return add
