"""What a user can do about a shortcoming, in the settings that this campaign accepts."""

from lincov.analyses.mocks.methods import Method
from lincov.settings.paths import fill, is_glob, is_template


class GeneralRemedies:
    """For a Result alone, which has no settings."""

    is_tested_elsewhere = False  # its blocks have each been compared with a reference

    def more_mocks(self, needed: int | None = None) -> str:
        return f"provide {needed} or more mocks" if needed else "provide more mocks"

    def full_mocks(self, needed: int, mocks: int) -> str:
        return "for this estimate, only a campaign's report does that"

    def shorter_vector(self) -> str:
        return f"{self.more_mocks()}, or keep fewer elements with `select`"

    def fuller_bins(self) -> str:
        return "it needs wider bins, or more randoms"


class Remedies(GeneralRemedies):
    def __init__(self, method: Method, counted: int) -> None:
        self.method = method
        self.subsurvey = method.subsurvey
        self.counted = counted  # mocks

    def more_mocks(self, needed: int | None = None) -> str:
        planned = len(self.subsurvey.mocks)
        if self.counted < planned and (needed or 0) <= planned:
            return "count the remaining mocks with `lincov run`"
        if needed is None and self._has_spare(1):
            return "raise mocks.count"
        if needed and self._has_spare(needed - planned):
            return f"set mocks.count to {needed + len(self.subsurvey.excluded)} or more"
        return super().more_mocks(needed)

    def _has_spare(self, more: int) -> bool:
        """Whether a higher mocks.count would find so many more mocks."""
        path, mocks = self.subsurvey.settings.catalog.path, self.subsurvey.source.mocks
        if not path:
            return True
        if is_template(path):
            return fill(path, mocks[-1] + more).exists()
        return is_glob(path) and len(self.subsurvey.inputs.listing(path)) >= len(mocks) + more

    def full_mocks(self, needed: int, mocks: int) -> str:
        """For ``needed`` mocks at full M, among ``mocks`` in all."""
        subsurvey, steps = self.subsurvey, []
        if not self.method.sample_only and len(subsurvey.full_mocks) < needed:
            count = needed + len(subsurvey.excluded)
            steps.append(self._at_full_m(f"set randoms.full_count to {count} or more"))
        if self.counted < mocks:
            steps.append(self.more_mocks(mocks))
        return ", and ".join(steps) or "count the remaining mocks with `lincov run`"

    def _at_full_m(self, step: str) -> str:
        """``step``, with what else it takes."""
        subsurvey, randoms = self.subsurvey, self.subsurvey.randoms
        if not randoms.m_is_countable:
            step = f"set randoms.m to a finite multiple of {randoms.part_size:g}, then {step}"
        if subsurvey.imported:
            return f"{step}, with those mocks' counts at full M in mocks.full_path"
        if any(tracer.randoms.files for tracer in subsurvey.tracers) and not randoms.full_count:
            return f"{step}, with random files of at least M times a mock's points"
        return step

    def lc_mocks(self, needed: int) -> str:
        """For ``needed`` mocks with small random catalogues, under `method: infinite`."""
        if self.method.lc_fraction >= 1:
            return self.more_mocks(needed)
        if self.counted < needed:
            return f"{self.more_mocks(needed)}, and raise randoms.lc_fraction"
        return "raise randoms.lc_fraction"

    def shorter_vector(self) -> str:
        """For fewer elements per mock."""
        rebinnings, steps = self.subsurvey.rebinnings, [self.more_mocks()]
        if len(rebinnings[-1].edges) > 2:
            if self.subsurvey.settings.catalog.source == "xi_tables":
                steps.append("keep fewer bins with analysis.s_min and analysis.s_max")
            else:
                steps.append("raise analysis.rebin")
        return ", or ".join(steps)

    def fuller_bins(self) -> str:
        """For more RR pairs in the emptiest bin."""
        if len(self.subsurvey.rebinnings[-1].edges) > 2:
            return "raise analysis.s_min"
        return super().fuller_bins()
