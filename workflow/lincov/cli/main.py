"""The `lincov` command. A subcommand's module is imported only when it runs."""

import argparse
import os
import sys
from collections.abc import Sequence
from contextlib import nullcontext
from difflib import get_close_matches
from importlib import import_module
from typing import Any, NoReturn

from lincov import __version__
from lincov.cli.xi_arguments import add_integrate_arguments, add_xi_arguments, home_path
from lincov.errors import LincovError, WrongOption
from lincov.running.importing import quick_imports


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        """One line, where argparse would put a screen of usage above it."""
        raise WrongOption(f"{message.removeprefix('argument ')}. See `{self.prog} --help`.")


def make_parser() -> argparse.ArgumentParser:
    parser = _Parser(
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
    init.add_argument(
        "folder", type=home_path, nargs="?", default=".", metavar="FOLDER", help="default: this one"
    )
    init.add_argument(
        "--from",
        dest="catalogues",
        type=home_path,
        metavar="CATALOGUES",
        help="draft the campaign from the mocks, data and randoms in this folder",
    )

    run = add("run", "count what is missing, and build the covariances and the report")
    run.epilog = (
        "Other options go to Snakemake. The usual ones are --cores N; --jobs N, the most SLURM "
        "jobs at once; --until covariance, for no report; --dry-run; and --verbose, which shows "
        "Snakemake's own lines."
    )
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

    export = add("export", "write a covariance and its data vector for a fitting code")
    export.add_argument(
        "--estimate",
        choices=[
            "lc",
            "infinite",
            "sample",
            "fitted",
            "calibrated",
            "A",
            "B",
            "semi_analytic",
            "jackknife",
            "jackknife_delete_one",
        ],
        help="default: analysis.estimate, or the campaign's method",
    )
    export.add_argument("--m", type=float, help="randoms per galaxy, or inf; default: randoms.m")
    export.add_argument("--rebin", type=int, metavar="K", help="any factor; default: the finest")
    export.add_argument("--redshift-bin", metavar="NAME", help="default: each, in its own folder")
    export.add_argument("--region", metavar="NAME", help="default: all regions combined")
    export.add_argument("--statistic", help="multipoles, wedges, wp, zeta, or joint for all")
    export.add_argument(
        "--format",
        choices=["plain", "lsstypes", "euclid"],
        help="default: plain, which is text, .npy, FITS and CSV",
    )
    for flag, scales in ("--s-range", "separations"), ("--k-range", "wavenumbers"):
        export.add_argument(
            flag,
            type=float,
            nargs=2,
            metavar=("MIN", "MAX"),
            help=f"keep the bins that lie wholly within these {scales}",
        )
    export.add_argument("--multipoles", type=int, nargs="+", metavar="L", help="keep only these")
    export.add_argument(
        "--parameters",
        type=int,
        metavar="P",
        help="correct the matrix for its own noise, for a fit of so many parameters",
    )
    export.add_argument(
        "--cosmology",
        nargs="+",
        metavar="KEY=VALUE",
        help="for Euclid's header, what the campaign does not state: h=0.67 omega_b=0.049 n_s=0.96",
    )
    export.add_argument(
        "--tracers",
        nargs="+",
        metavar="NAME",
        help="for lsstypes' labels; default: BGS, LRG, ELG or QSO, if the files are named so",
    )
    export.add_argument(
        "--observable",
        metavar="LABEL",
        help="for lsstypes' labels; DESI's pipeline wants correlation2 or correlation2recon",
    )
    export.add_argument("--z-eff", type=float, metavar="Z", help="default: the effective redshift")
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


def _parse(words: list[str]) -> argparse.Namespace:
    """`rest` holds the words that go to Snakemake."""
    parser = make_parser()
    options, rest = parser.parse_known_args(words)
    if options.command == "run":
        # In `run --cores 4 campaign.yaml`, the 4 is taken for the campaign.
        files = [word for word in rest if word.endswith((".yaml", ".yml")) and word[0] != "-"]
        if (
            files
            and options.campaign.suffix not in (".yaml", ".yml")
            and not options.campaign.is_file()
        ):
            words.remove(files[0])
            options, rest = parser.parse_known_args([words[0], files[0], *words[1:]])
    elif rest:
        raise WrongOption(_not_understood(parser, options.command, rest[0]))
    options.rest = rest
    return options


def _not_understood(parser: argparse.ArgumentParser, command: str, word: str) -> str:
    see = f"`lincov {command} --help` lists what it takes."
    if not word.startswith("-"):
        return f"`lincov {command}` has no use for {word}. {see}"
    commands: Any = next(action.choices for action in parser._actions if action.dest == "command")
    known = [name for action in commands[command]._actions for name in action.option_strings]
    flag = word.partition("=")[0]
    close = "".join(f"Did you mean {name}? " for name in get_close_matches(flag, known, 1, 0.7))
    return f"`lincov {command}` has no option {flag}. {close}{see}"


def _module_for(options: argparse.Namespace) -> str:
    if "campaign" not in options:
        return str(options.command)
    from lincov.settings.joined import joins_others

    return "join" if joins_others(options.campaign) else str(options.command)


def main(argv: Sequence[str] | None = None) -> NoReturn:
    try:
        options = _parse(list(sys.argv[1:] if argv is None else argv))
        with quick_imports() if argv is None else nullcontext():
            command = import_module(f"lincov.cli.{_module_for(options)}")
        sys.exit(command.main(options))
    except WrongOption as error:
        print(f"lincov: error: {error}", file=sys.stderr)
        sys.exit(2)
    except LincovError as error:
        sys.exit("\n".join(f"lincov: error: {line}" for line in str(error).splitlines()))
    except MemoryError as error:
        sys.exit(f"lincov: error: out of memory. {error} Try fewer points, bins or patches.")
    except BrokenPipeError:  # the reader, such as head, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(141)
    except OSError as error:
        sys.exit(f"lincov: error: {error}")
    except KeyboardInterrupt:
        sys.exit(130)
