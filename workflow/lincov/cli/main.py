"""The `lincov` command. A subcommand's module is imported only when it runs."""

import argparse
import os
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import NoReturn

from lincov import __version__
from lincov.cli.xi_arguments import add_integrate_arguments, add_xi_arguments, home_path
from lincov.errors import LincovError


def make_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="lincov", description="Covariance matrices of the two-point correlation function."
    )
    parser.add_argument("--version", action="version", version=f"lincov {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def add(name: str, summary: str, campaign: bool = True) -> argparse.ArgumentParser:
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        if campaign:
            command.add_argument("campaign", type=home_path, metavar="CAMPAIGN.yaml")
        return command

    init = add("init", "write a commented campaign file to start from", campaign=False)
    init.add_argument("folder", type=home_path, metavar="FOLDER")

    run = add("run", "count what is missing, and build the covariances and the report")
    run.epilog = "Other options, such as --cores N and --dry-run, go to Snakemake."
    run.add_argument(
        "--profile", default="local", help="local (the default), slurm, or a Snakemake profile"
    )
    run.add_argument(
        "--unlock", action="store_true", help="declare that a run on another machine is gone"
    )

    add(
        "report", "rebuild the covariances and the report from stored counts, even of a partial run"
    )

    plan = add("plan", "time a small pilot, and forecast core-hours, memory and disk")
    plan.add_argument(
        "--profile", default="local", choices=["local", "slurm"], help="lay jobs out for this"
    )
    plan.add_argument("--json", action="store_true", help="print one JSON object")

    status = add("status", "show the mocks that are done, running and failed, and the time left")
    status.add_argument("--json", action="store_true", help="print one JSON object")

    export = add("export", "write a covariance and its data vector as text, .npy, FITS and CSV")
    export.add_argument(
        "--estimate",
        choices=["lc", "infinite", "sample", "fitted", "A", "B", "semi_analytic"],
        help="default: analysis.estimate, or the campaign's method",
    )
    export.add_argument("--m", type=float, help="randoms per galaxy, or inf; default: randoms.m")
    export.add_argument("--rebin", type=int, metavar="K", help="any factor; default: the finest")
    export.add_argument("--redshift-bin", metavar="NAME", help="default: each, in its own folder")
    export.add_argument("--region", metavar="NAME", help="default: all regions combined")
    export.add_argument("--statistic", choices=["multipoles", "wedges", "zeta"])
    export.add_argument(
        "--pycorr", action="store_true", help="write each mock's counts for pycorr instead"
    )
    export.add_argument(
        "--output", type=home_path, metavar="FOLDER", help="default: in the campaign's"
    )

    add_xi_arguments(add("xi", "measure one correlation function", campaign=False))
    add_integrate_arguments(
        add("integrate", "xi in other cosmologies, from factorised histograms", campaign=False)
    )
    return parser


def main(argv: Sequence[str] | None = None) -> NoReturn:
    parser = make_parser()
    options, rest = parser.parse_known_args(argv)
    if rest and options.command != "run":
        parser.error(f"unrecognized arguments: {' '.join(rest)}")
    options.rest = rest
    try:
        sys.exit(import_module(f"lincov.cli.{options.command}").main(options))
    except LincovError as error:
        sys.exit("\n".join(f"lincov: error: {line}" for line in str(error).splitlines()))
    except BrokenPipeError:  # the reader, such as head, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(141)
    except KeyboardInterrupt:
        sys.exit(130)
