"""The settings of a campaign that joins the results of others."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from lincov.errors import LincovError
from lincov.settings.schema import Plain, checked_join, read_settings


@dataclass(frozen=True)
class JoinedPart:
    """What is taken of one campaign. docs/joint.md explains the keys."""

    campaign: str | None = None
    path: str | None = None  # these four are of fitted parameters, in files of lsstypes
    count: int | None = None
    first_id: int = 0
    data: str | None = None
    redshift_bins: Sequence[str] | None = None
    region: str | None = None
    statistic: str | None = None
    rebin: int | None = None
    multipoles: Sequence[int] | None = None
    s_range: Any = None
    k_range: Any = None
    tracers: Sequence[Sequence[int]] | None = None
    compress: bool | Sequence[str] = False
    observable: str | None = None


@dataclass(frozen=True)
class JoinSettings:
    plain: Plain
    output: Path
    parts: Mapping[str, JoinedPart]
    estimate: str


def joins_others(path: Path) -> bool:
    return path.is_file() and "join" in read_settings(path)


def make_join_settings(keys: Mapping[str, Any]) -> JoinSettings:
    plain, parts = checked_join(keys), {}
    for name, given in plain["join"].items():
        of_files = given.keys() & {"path", "count", "first_id", "data"}
        if bool(of_files) if "campaign" in given else not of_files >= {"path", "count"}:
            raise LincovError(f"join.{name}: give either campaign, or path with count.")
        for key in ("s_range", "k_range"):
            if isinstance(ranges := given.get(key), Mapping):
                given = given | {key: {int(k) if k.isdigit() else k: ranges[k] for k in ranges}}
        parts[name] = JoinedPart(**given)
    output = Path(plain["output"]).expanduser()
    return JoinSettings(plain, output, parts, plain["analysis"]["estimate"])
