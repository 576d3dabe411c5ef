"""The sections of a campaign file that all analyses share. None stands for a key that is not set.

docs/campaign.md explains the keys, and config/schema.yaml holds their limits and defaults. A
default stands here only if the schema has none.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, is_dataclass
from typing import Any, TypeVar, get_args, get_type_hints

from lincov.errors import LincovError
from lincov.settings.schema import Plain
from lincov.survey.cosmology import Cosmology

# The sources that another code has measured: as pair counts, or as xi or P(k) itself.
IMPORTED = ("pycorr", "lsstypes", "xi_tables", "pk_tables")
# The keys of `cosmology` that a table of distances replaces, and those that one of P(k) does.
DISTANCE_KEYS = ("omega_m", "omega_k", "w0", "wa", "t_cmb", "neff", "m_nu")
SPECTRUM_KEYS = ("omega_b", "h", "n_s", "sigma8")
Lengths = float | Sequence[float]  # one side of a box, or three
Section = TypeVar("Section")


@dataclass(frozen=True)
class FileOptions:
    """How a catalogue's file is read."""

    columns: Mapping[str, str | int] | Sequence[str] | None = None
    weight: str | None = None
    length_unit: str | None = None
    angle_unit: str | None = None
    drop_bad_rows: bool | None = None
    hdu: str | int | None = None


@dataclass(frozen=True, kw_only=True)
class CatalogSettings(FileOptions):
    """`mocks` or `data`, for one tracer."""

    source: str
    path: str = ""
    path2: str | None = None
    full_path: str | None = None
    cross: Mapping[str, str] | None = None  # from `tracer2`: these three of the cross-correlation
    count: int | None = None
    first_id: int | None = None
    exclude: Sequence[int | str] = ()
    make: str | None = None
    keep: bool | None = None
    cuts: Mapping[str, Sequence[float | None]] = field(default_factory=dict)
    centred: bool | None = None
    box: Lengths | None = None
    redshift_space: bool | Mapping[str, float] | None = None
    density: float | None = None
    bias: float = math.nan  # these three have a value for lognormal mocks only
    redshift: float = math.nan
    cell: float = math.nan
    power_spectrum: str | None = None
    smoothing: float | None = None
    shot_noise: str | None = None  # these two are of power spectra
    norm: float | None = None
    bits: Sequence[str] | None = None  # these two are from `pairs`, or from `tracer2`
    parent: str | None = None


@dataclass(frozen=True)
class PairSettings:
    theta_min: float | None = None
    rp_min: float | None = None
    bits: str | Sequence[str] | None = None
    realisations: int | None = None
    offset: int | None = None
    normalisation: str | None = None
    angular_weights: str | Sequence[str] | None = None
    parent: str | None = None
    mean_separations: bool | None = None

    @property
    def tables(self) -> list[str]:
        """Of angular weights: one for all counts, or that of DD and that of DR; or none."""
        paths = self.angular_weights or ()
        return [paths] if isinstance(paths, str) else list(paths)


@dataclass(frozen=True, kw_only=True)
class RandomSettings(FileOptions):
    m: float
    ma: float
    full_count: int
    lc_fraction: float | None = None
    table: str = "factorised"
    path: str | Sequence[str] | None = None
    shifted: str | Sequence[str] | None = None
    coordinates_from: Mapping[str, str | Sequence[str]] | None = None


@dataclass(frozen=True)
class GeometrySettings:
    shape: str
    size: Lengths | None = None
    observer: Sequence[float] | None = None
    radii: Sequence[float] | None = None
    redshift_range: Sequence[float] | None = None
    footprint: str | None = None
    ordering: str | None = None
    nz: str | Sequence[Sequence[float]] | None = None
    fkp_power: float | None = None


@dataclass(frozen=True)
class CosmologySettings:
    omega_m: float | None = None
    omega_k: float | None = None
    omega_b: float | None = None
    h: float | None = None
    n_s: float | None = None
    sigma8: float | None = None
    w0: float | None = None
    wa: float | None = None
    t_cmb: float | None = None
    neff: float | None = None
    m_nu: Sequence[float] | None = None
    distances: str | None = None

    def __post_init__(self) -> None:
        if self.distances and (stated := given(self, *DISTANCE_KEYS)):
            raise LincovError(f"cosmology.{min(stated)}: give parameters or `distances`, not both.")
        if not self.distances and self.omega_m is None:
            raise LincovError("cosmology.omega_m: this key is missing, or else `distances`.")
        if self.h is None and (radiation := given(self, "t_cmb", "neff", "m_nu")):
            raise LincovError(
                f"cosmology.h: this key is missing. With {min(radiation)} there are photons and "
                "neutrinos, whose share of the density depends on it."
            )
        species = int(Cosmology.neff if self.neff is None else self.neff)
        if self.m_nu and len(self.m_nu) != species:
            raise LincovError(
                f"cosmology.m_nu: give a mass in eV for each of the {species} species, with 0 for "
                "a massless one."
            )


@dataclass(frozen=True)
class AxisSettings:
    min: float | None = None
    max: float | None = None
    width: float | None = None
    bins: int | None = None
    scale: str | None = None
    edges: Sequence[float] | None = None


@dataclass(frozen=True)
class BinningSettings:
    s: AxisSettings | None = None
    mu_bins: int | None = None
    rp: AxisSettings | None = None
    pi: AxisSettings | None = None
    theta: AxisSettings | None = None
    k: AxisSettings | None = None


@dataclass(frozen=True)
class AnalysisSettings:
    rebin: Sequence[int]
    accuracy: float
    multipoles: Sequence[int] | None = None
    wedges: Sequence[float] | None = None
    s_min: float = 0.0
    s_max: float = math.inf
    derivatives: str | None = None
    estimate: str | None = None
    calibrate: bool = False
    joint_bins: bool = False

    @property
    def calibrates(self) -> bool:
        return self.calibrate or self.estimate == "calibrated"

    @property
    def by_fit(self) -> bool:
        """The chosen estimate is a fit to the mocks."""
        return self.estimate in ("fitted", "calibrated")


@dataclass(frozen=True)
class MakerSettings:
    """What one call of mocks.make is given. The memory is that of a rank."""

    ranks: int = 1
    threads: int = 1
    memory_mb: int | None = None
    minutes: int | None = None


@dataclass(frozen=True)
class ClusterSettings:
    ranks: int | None = None
    threads: int | None = None
    batch_size: int | None = None
    launcher: str | None = None
    mpi_library: str | None = None
    oversubscribe: bool = False
    partition: str | None = None
    account: str | int | None = None
    constraint: str | None = None
    nodes: int | None = None
    memory_mb: int | None = None
    minutes: int | None = None
    maker: MakerSettings = MakerSettings()
    mocks_on_disk: int | None = None


def typed(kind: type[Section], section: Mapping[str, Any]) -> Section:
    """A checked section as its dataclass. A field that is one itself is filled likewise."""
    values = dict(section)
    for name, hint in get_type_hints(kind).items():
        for inner in (hint, *get_args(hint)):
            if name in values and isinstance(inner, type) and is_dataclass(inner):
                values[name] = typed(inner, values[name])
    return kind(**values)


def given(section: Any, *keys: str) -> Plain:
    """Those of a section's ``keys`` that are set. By default, of all its keys."""
    values = {key: getattr(section, key) for key in keys or vars(section)}
    return {key: value for key, value in values.items() if value is not None}
