"""What a user can do about a shortcoming, in the settings that this campaign accepts."""

import math
from dataclasses import dataclass

from lincov.campaign.config import Campaign
from lincov.campaign.paths import fill, is_glob, is_template


@dataclass(frozen=True)
class Remedies:
    campaign: Campaign
    counted: int  # mocks

    @property
    def _section(self) -> dict[str, object]:
        return dict(self.campaign.settings["mocks"])

    def more_mocks(self, needed: int | None = None) -> str:
        planned = len(self.campaign.mocks)
        if self.counted < planned and (needed or 0) <= planned:
            return "count the remaining mocks with `lincov run`"
        if needed is None:
            return "raise mocks.count" if self._has_spare(1) else "provide more mocks"
        if self._has_spare(needed - planned):
            return f"set mocks.count to {needed + len(self.campaign.excluded)} or more"
        return f"provide {needed} or more mocks"

    def _has_spare(self, more: int) -> bool:
        """Whether a higher mocks.count would find so many more mocks."""
        section, mocks = self._section, self.campaign.source.mocks
        if "path" not in section:
            return True
        path = str(section["path"])
        if is_template(path):
            return fill(path, mocks[-1] + more).exists()
        return is_glob(path) and len(self.campaign.inputs.listing(path)) >= len(mocks) + more

    def full_mocks(self, needed: int, mocks: int) -> str:
        """For ``needed`` mocks at full M, among ``mocks`` in all."""
        campaign, steps = self.campaign, []
        if not campaign.sample_only and len(campaign.full_mocks) < needed:
            count = needed + len(campaign.excluded)
            steps.append(self._at_full_m(f"set randoms.full_count to {count} or more"))
        if self.counted < mocks:
            steps.append(self.more_mocks(mocks))
        return ", and ".join(steps) or "count the remaining mocks with `lincov run`"

    def sharper_reference(self) -> str:
        """At most half of the mocks serve as the reference."""
        if self.campaign.sample_only or 2 * len(self.campaign.full_mocks) >= self.counted:
            return f"more mocks: {self.more_mocks()}"
        return f"more mocks at full M: {self._at_full_m('raise randoms.full_count')}"

    def _at_full_m(self, step: str) -> str:
        """``step``, with what else it takes."""
        campaign, randoms = self.campaign, self.campaign.randoms
        parts = randoms.m / randoms.part_size
        if not (parts <= 1e5 and math.isclose(parts, round(parts))):
            step = f"set randoms.m to a finite multiple of {randoms.part_size:g}, then {step}"
        if campaign.imported:
            return f"{step}, with those mocks' counts at full M in mocks.full_path"
        if any(tracer.randoms.section for tracer in campaign.tracers) and not randoms.full_count:
            return f"{step}, with random files of at least M times a mock's points"
        return step

    def lc_mocks(self, needed: int) -> str:
        """For ``needed`` mocks with small random catalogues, under `method: infinite`."""
        if self.counted < needed or self.campaign.randoms.lc_fraction >= 1:
            more = self.more_mocks(needed)
            if self.campaign.randoms.lc_fraction >= 1:
                return more
            return f"{more}, and raise randoms.lc_fraction"
        return "raise randoms.lc_fraction"

    def shorter_vector(self) -> str:
        """For fewer elements per mock."""
        rebinnings, steps = self.campaign.analysis.rebinnings, [self.more_mocks()]
        if len(rebinnings[-1].edges) > 2:
            if self._section["source"] == "xi_tables":
                steps.append("keep fewer bins with analysis.s_min and analysis.s_max")
            else:
                steps.append("raise analysis.rebin")
        return ", or ".join(steps)

    def fuller_bins(self) -> str:
        """For more RR pairs in the emptiest bin."""
        if len(self.campaign.analysis.rebinnings[-1].edges) > 2:
            return "raise analysis.s_min"
        return "it needs wider bins, or more randoms"
