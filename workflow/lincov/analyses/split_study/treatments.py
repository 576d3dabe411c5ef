"""The estimators that a split study compares."""

from collections.abc import Sequence
from dataclasses import dataclass

from lincov.errors import LincovError
from lincov.sources.subsurvey import Subsurvey


@dataclass(frozen=True)
class StudySettings:
    sizes: Sequence[float] | None = None
    dilutions: Sequence[float] = (0.5, 0.25, 0.14)
    splits: Sequence[int] | None = None
    ranges: Sequence[Sequence[float]] | None = None


@dataclass(frozen=True)
class Treatment:
    """One estimator of a split study: m randoms per galaxy, of which RR uses some pairs."""

    m: float
    split: int = 1
    dilution: float = 1.0

    @property
    def family(self) -> str:
        return "split" if self.split > 1 else "diluted" if self.dilution < 1 else "standard"

    @property
    def value(self) -> float:
        return {"split": self.split, "diluted": self.dilution, "standard": self.m}[self.family]

    @property
    def name(self) -> str:
        return f"{self.family}_{self.value:g}"

    @property
    def cost(self) -> float:
        """In counts of DD."""
        return 1 + 2 * self.m + (self.dilution * self.m) ** 2 / self.split


def treatments_from(section: StudySettings, subsurvey: Subsurvey) -> tuple[Treatment, ...]:
    """The first is the reference."""
    m, shifted = subsurvey.randoms.m, subsurvey.settings.randoms.shifted
    if subsurvey.binning.mode != "s" or len(subsurvey.rebinnings) > 1:
        raise LincovError("method: a split study needs binning.s alone, and one analysis.rebin.")
    if len(subsurvey.tracers) > 1 or shifted or subsurvey.randoms.full_count or not 1 < m < 1e4:
        raise LincovError(
            "method: a split study needs one tracer, randoms.m between 1 and 10,000, and neither "
            "randoms.shifted nor randoms.full_count."
        )
    if subsurvey.imported:
        raise LincovError("method: these mocks are measured already, so leave this key out.")
    if subsurvey.pair_keys:
        raise LincovError(
            "method: a split study counts all pairs, without cuts or pair weights. Leave out the "
            "section `pairs`."
        )
    sizes = list(dict.fromkeys([m / 2, 1])) if section.sizes is None else section.sizes
    if max(sizes, default=0) >= m:
        raise LincovError(f"study.sizes: each must be below randoms.m, {m:g}.")
    splits = section.splits or [*(s for s in (4, 16) if s < round(m)), max(round(m), 2)]
    return (
        *(Treatment(size) for size in (m, *sizes)),
        *(Treatment(m, dilution=d) for d in section.dilutions),
        *(Treatment(m, split=split) for split in splits),
    )
