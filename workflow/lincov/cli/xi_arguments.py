"""The options of `lincov xi`. They are apart from its work, so that --help stays quick."""

from argparse import ArgumentParser
from pathlib import Path


def add_xi_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("data", type=Path, metavar="DATA")
    parser.add_argument(
        "--output", type=Path, metavar="FOLDER", help="default: xi_ and the data's name"
    )
    parser.add_argument("--threads", type=int, help="default: all cores; under mpiexec, one a rank")

    add = parser.add_argument_group("catalogues").add_argument
    add("--randoms", type=Path, nargs="+", metavar="FILE", help="several files are joined")
    add(
        "--box",
        type=float,
        nargs="+",
        metavar="SIDE",
        help="periodic; RR is analytic without randoms",
    )
    add(
        "--shifted",
        type=Path,
        nargs="+",
        metavar="FILE",
        help="shifted randoms, after reconstruction",
    )
    add("--data2", type=Path, metavar="FILE", help="a second tracer, to cross-correlate with")
    add("--randoms2", type=Path, nargs="+", metavar="FILE")
    add("--shifted2", type=Path, nargs="+", metavar="FILE")

    add = parser.add_argument_group("reading").add_argument
    add("--omega-m", type=float, help="flat LCDM, for RA, Dec and redshift")
    add("--columns", help="all names in order, ra,dec,z,w; or roles, x=0,y=1,z=2,weight=W")
    add("--random-columns", help="default: as --columns")
    add("--weight", help="arithmetic on columns; boss, eboss, desi or patchy; or none")
    add("--random-weight", help="default: the preset's, or a column called weight")
    add(
        "--cut",
        nargs=3,
        action="append",
        metavar=("NAME", "LOW", "HIGH"),
        help="keep LOW <= NAME < HIGH; a cut on a coordinate applies to randoms too",
    )
    add("--length-unit", help="of x, y and z: Mpc/h, kpc/h, Gpc/h, Mpc, kpc or Gpc")
    add("--h", type=float, dest="hubble", metavar="H", help="for lengths in Mpc")
    add(
        "--drop-bad-rows",
        action="store_true",
        help="leave out and count rows that would be refused",
    )

    add = parser.add_argument_group("bins").add_argument
    add("--mode", default="smu", choices=["s", "smu", "rppi", "theta"], help="default: smu")
    add(
        "--bins",
        type=float,
        nargs=3,
        metavar=("MIN", "MAX", "N"),
        help="of s, rp or theta; default: 0 200 40, or 0 5 25 degrees",
    )
    add("--log", action="store_true", help="space them logarithmically")
    add("--mu-bins", type=int, default=20, metavar="N", help="default: 20")
    add("--pi", type=float, nargs=2, default=[80, 40], metavar=("MAX", "N"), help="default: 80 40")
    add("--signed", action="store_true", help="keep the sign of mu or pi, with N bins on each side")
    add(
        "--los",
        choices=["x", "y", "z", "midpoint", "bisector"],
        help="default: midpoint; z in a box",
    )
    add("--multipoles", type=int, nargs="+", metavar="L", help="default: 0 2 4")

    add = parser.add_argument_group("estimator").add_argument
    add(
        "--estimator",
        default="landy-szalay",
        choices=["landy-szalay", "natural", "davis-peebles", "hamilton"],
    )
    add(
        "--method",
        default="split",
        choices=["split", "standard", "diluted"],
        help="for RR; default: split",
    )
    add("--split", type=int, metavar="N", help="sub-catalogues; default: each the size of the data")
    add("--dilution", type=float, metavar="FRACTION", help="of the randoms that diluted RR uses")
    add("--seed", type=int, default=1, help="for the random subsets")
