"""Which pairs count, and how galaxies' bits are turned into weights."""

from dataclasses import dataclass, field
from numbers import Real

from lincov.counting.binning import AXES, MAX_LENGTH
from lincov.counting.pairwise.bitwise import Bitwise
from lincov.errors import LincovError

NO_ANGLES = "A periodic box has no observer, and so no angles for"


@dataclass(frozen=True)
class PairRules:
    """They hold for every count of a measurement. A pair exactly at a cut is kept.

    theta_min: in degrees, as seen from the origin.
    rp_min: in Mpc/h, across the line of sight.
    """

    theta_min: float = 0.0
    rp_min: float = 0.0
    bitwise: Bitwise = field(default_factory=Bitwise)

    def __post_init__(self) -> None:
        for name, unit, highest in (("theta_min", "degrees", 180), ("rp_min", "Mpc/h", MAX_LENGTH)):
            value = getattr(self, name)
            is_number = isinstance(value, Real) and not isinstance(value, bool)
            if not (is_number and 0 <= value < highest):
                raise LincovError(
                    f"{name} is {value!r}; it must be in {unit}, from 0 and below {highest:g}."
                )

    def require_possible(self, mode: str, los: str, periodic: bool) -> None:
        if self.theta_min and periodic:
            raise LincovError(f"{NO_ANGLES} theta_min. Use rp_min.")
        if self.rp_min and mode == "theta":
            raise LincovError("Bins of theta use no distances, so there is no rp. Use theta_min.")
        if self.rp_min and periodic and los not in AXES:
            raise LincovError(
                f"rp_min needs a line of sight, and a periodic box has no {los}. Use x, y or z."
            )
