"""What one measurement is asked for. The fields are named as the options of `lincov xi`."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from numpy.typing import ArrayLike

from lincov.catalogs.bits import BitColumns
from lincov.catalogs.cuts import Cut, coordinate_role
from lincov.catalogs.selection import Columns
from lincov.counting.pairwise.angular import AngularWeights
from lincov.counting.pairwise.bitwise import Bitwise
from lincov.counting.pairwise.rules import NO_ANGLES, PairRules
from lincov.errors import LincovError
from lincov.settings.sections import given
from lincov.survey.catalog import Catalog

Part = Path | Catalog  # a file, or points that are at hand


@dataclass(frozen=True)
class XiOptions:
    data: Sequence[Part]
    randoms: Sequence[Part] = ()
    shifted: Sequence[Part] = ()
    data2: Sequence[Part] = ()
    randoms2: Sequence[Part] = ()
    shifted2: Sequence[Part] = ()
    box: Sequence[float] | None = None
    los: str | None = None
    threads: int | None = None
    # How files are read.
    omega_m: float | None = None
    cosmology: object = None  # one of astropy's, from Python
    columns: Columns | None = None
    random_columns: Columns | None = None
    weight: str | None = None
    random_weight: str | None = None
    hdu: str | int | None = None
    random_hdu: str | int | None = None
    cuts: tuple[Cut, ...] = ()
    length_unit: str | None = None
    angle_unit: str | None = None
    hubble: float | None = None
    drop_bad_rows: bool = False
    # Cuts on pairs, and their weights.
    theta_min: float | None = None
    rp_min: float | None = None
    bits: BitColumns | None = None
    realisations: int | None = None
    offset: int | None = None
    normalisation: str | None = None
    angular_weights: Sequence[Path | AngularWeights] = ()
    parent: Sequence[Part] = ()
    parent2: Sequence[Part] = ()
    fibred: Sequence[Part] = ()
    fibred2: Sequence[Part] = ()
    mean_separations: bool = False
    # The estimator, and its randoms.
    estimator: str = "landy-szalay"
    method: str = "split"
    split: int | None = None
    dilution: float | None = None
    seed: int | None = None
    footprint: Path | None = None
    ordering: str | None = None
    nz: Path | None = None
    fkp_power: float | None = None
    margin: float | None = None
    theory: bool = False
    subtract_bias: bool = False
    accuracy: float | None = None
    cost: float | None = None
    # A number of patches, or the column of their labels; or else the catalogues have the labels.
    jackknife: int | str | None = None
    labelled: bool = False
    labels: ArrayLike | None = None  # of the data, in place of their own

    @property
    def line_of_sight(self) -> str:
        return self.los or ("z" if self.box else "midpoint")

    @property
    def rules(self) -> PairRules:
        bitwise = Bitwise(**given(self, "realisations", "offset", "normalisation"))
        return PairRules(**given(self, "theta_min", "rp_min"), bitwise=bitwise)

    @property
    def subsets_seed(self) -> int:
        return 1 if self.seed is None else self.seed

    @property
    def pair_weight_flags(self) -> list[str]:
        """The flags that give each pair a weight of its own."""
        at_hand = [p for p in (*self.data, *self.data2) if isinstance(p, Catalog)]
        flags = {
            "--bits": self.bits is not None or any(part.bits is not None for part in at_hand),
            "--angular-weights": self.angular_weights,
            "--parent": self.parent,
        }
        return [flag for flag, is_given in flags.items() if is_given]

    def check(self) -> None:
        if self.split is not None and (self.split < 1 or self.method != "split"):
            raise LincovError("--split takes a number from 1, and goes with --method split.")
        if self.dilution is not None and (not 0 < self.dilution <= 1 or self.method != "diluted"):
            raise LincovError(
                "--dilution takes a fraction up to 1, and goes with --method diluted."
            )
        if self.shifted and self.estimator != "landy-szalay":
            raise LincovError("Shifted randoms need the Landy-Szalay estimator.")
        mapped = given(self, "footprint", "nz", "ordering", "fkp_power", "margin")
        if mapped and self.method != "factorised":
            flag = next(iter(mapped)).replace("_", "-")
            raise LincovError(f"--{flag} goes with --method factorised.")
        if self.subsets_seed < 0:
            raise LincovError("--seed must not be negative.")

    def check_pair_weights(self) -> None:
        if self.angular_weights and self.parent:
            raise LincovError("Give --angular-weights, or --parent to measure them, but not both.")
        if self.box and (self.angular_weights or self.parent):
            raise LincovError(f"{NO_ANGLES} angular weights. Give randoms, and no --box.")
        if bool(self.parent2) != bool(self.parent and self.data2):
            raise LincovError("--parent2 is needed with --data2 and --parent, and only with both.")
        for suffix, parent, fibred, shifted in (
            ("", self.parent, self.fibred, self.shifted),
            ("2", self.parent2, self.fibred2, self.shifted2),
        ):
            if fibred and not parent:
                raise LincovError(f"--fibred{suffix} goes with --parent{suffix}.")
            if parent and shifted and not fibred:
                raise LincovError(
                    f"Reconstruction has moved the galaxies, and not those of --parent{suffix}. "
                    f"Give them as they were observed as --fibred{suffix}."
                )
        if len(self.angular_weights) not in (0, 1, 3 if self.data2 else 2):
            raise LincovError(
                "--angular-weights takes one table for all counts, or one for each: DD and DR, and "
                "with --data2 also RD."
            )

    def check_catalogs(self) -> None:
        if self.box and len(self.box) not in (1, 3):
            raise LincovError("--box takes one side or three.")
        if not (self.randoms or self.footprint) and (not self.box or self.shifted):
            raise LincovError(
                "Give --randoms; or for a periodic box without shifted randoms, --box."
            )
        for name in ("randoms", "shifted"):
            if bool(getattr(self, f"{name}2")) != bool(self.data2 and getattr(self, name)):
                raise LincovError(
                    f"--{name}2 is needed with --data2 and --{name}, and only with both."
                )
        roles = {coordinate_role(cut.name, self.columns) for cut in self.cuts}
        if self.box and roles - {None, "distance"}:
            raise LincovError(
                "A cut on a coordinate leaves no periodic box. Give randoms, and no --box."
            )
