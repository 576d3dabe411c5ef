"""The options of `lincov run` that go to Snakemake."""

import io
import re
from argparse import ArgumentError, ArgumentParser, Namespace
from contextlib import redirect_stderr
from difflib import get_close_matches
from typing import Any

from lincov.errors import LincovError, WrongOption
from lincov.running.importing import quick_imports

# With one of these Snakemake runs no job, and what it prints is the point.
_LOOKING = (
    "dryrun",
    "dag",
    "rulegraph",
    "filegraph",
    "d3dag",
    "lint",
    "summary",
    "detailed_summary",
    "list_rules",
    "list_target_rules",
    "list_changes",
    "list_input_changes",
    "list_params_changes",
    "list_untracked",
    "list_conda_envs",
    "print_compilation",
)
_TALKING = ("verbose", "printshellcmds", "debug_dag", "show_failed_logs")
_SEE_HELP = "`lincov run --help` lists the usual options, and `snakemake --help` all."


def plain_goal(words: list[str]) -> str | None:
    """The last rule, `covariance` or `report`, if the options say no more than how to get there.

    None for any others, which only Snakemake can judge.
    """
    parser = ArgumentParser(add_help=False, allow_abbrev=False, exit_on_error=False)
    parser.add_argument("-U", "--until", choices=["covariance", "report"], default="report")
    parser.add_argument("-c", "--cores", "-j", "--jobs", action="append", default=[])
    parser.add_argument("--retries", "--latency-wait", type=int)
    parser.add_argument("-k", "--keep-going", action="store_true")
    try:
        given, others = parser.parse_known_args(words)
    except ArgumentError:
        return None
    sound = all(re.fullmatch(r"all|[1-9]\d*", cores) for cores in given.cores)
    return given.until if sound and not others else None


def cores_for_jobs(words: list[str]) -> list[str]:
    """On one machine Snakemake takes -j for --cores, but not beside the profile's own cores."""
    parser = ArgumentParser(add_help=False, allow_abbrev=False)
    for names in (("-j", "--jobs"), ("-c", "--cores"), ("-e", "--executor")):
        parser.add_argument(*names, nargs="?")
    given = parser.parse_known_args(words)[0]
    if given.jobs is None or given.cores or given.executor not in (None, "local"):
        return []
    return ["--cores", "all" if given.jobs == "unlimited" else given.jobs]


def refuse_other_settings(words: list[str]) -> None:
    flags = {word.partition("=")[0] for word in words}
    if found := flags & {"-d", "--directory", "--configfile", "--configfiles"}:
        raise LincovError(
            f"{min(found)}: A campaign is one file, and its paths start from the working directory."
        )


def parse(arguments: list[str], profile: str) -> tuple[Any, Namespace]:
    """Snakemake's parser and what it read. It would answer a mistake with 150 lines of usage."""
    with quick_imports():
        from snakemake.cli import parse_args

    said = io.StringIO()
    try:
        with redirect_stderr(said):
            return parse_args(arguments)
    except SystemExit as stop:
        if not stop.code:  # as after --version
            raise
        raise WrongOption(_in_own_words(said.getvalue(), profile)) from None
    except Exception as error:  # its options' own parsers raise all kinds
        reason = " ".join(str(error).split()).rstrip(".")
        raise WrongOption(f"An option has a wrong value: {reason}. {_SEE_HELP}") from None


def _in_own_words(said: str, profile: str) -> str:
    if "no profile.yaml" in said or "invalid profile name" in said:
        return (
            f"--profile: there is no profile {profile!r}. Give local, slurm, or the folder of a "
            "Snakemake profile."
        )
    reason = said.rpartition("error: ")[2].strip()
    if unknown := re.match(r"unrecognized arguments: (\S[^\s=]*)", reason):
        return f"`lincov run` has no option {unknown[1]}. {_nearest(unknown[1])}{_SEE_HELP}"
    return f"{reason.removeprefix('argument ').rstrip('.')}. {_SEE_HELP}"


def _nearest(flag: str) -> str:
    from snakemake.cli import get_argument_parser

    known = [name for action in get_argument_parser()._actions for name in action.option_strings]
    if flag in ("--threads", "--ranks", "--output", "--seed"):
        key = flag[2:] if flag in ("--output", "--seed") else f"cluster.{flag[2:]}"
        return f"Set `{key}` in the campaign file. "
    close = get_close_matches(flag, known, n=1, cutoff=0.75)
    return f"Did you mean {close[0]}? " if close else ""


def only_looks(given: Namespace) -> bool:
    reports = given.report and not given.report_after_run
    return bool(reports) or any(getattr(given, name, None) for name in _LOOKING)


def asks_for_lines(given: Namespace) -> bool:
    return only_looks(given) or any(getattr(given, name, None) for name in _TALKING)
