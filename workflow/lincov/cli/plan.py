"""lincov plan"""

import json
from argparse import Namespace
from dataclasses import asdict

from rich import box, filesize
from rich.console import Console
from rich.table import Table

from lincov.campaign.config import load_campaign
from lincov.campaign.forecast import forecast
from lincov.campaign.layout import choose_layout
from lincov.counting.cores import usable_cores


def main(options: Namespace) -> None:
    campaign = load_campaign(options.campaign)
    layout = choose_layout(campaign, options.profile == "slurm", len(usable_cores()))
    ahead = forecast(campaign, layout)
    if options.json:
        print(json.dumps(asdict(ahead)))
        return
    share = "" if ahead.pilot_share == 1 else f", counting {ahead.pilot_share:.2%} of their pairs"
    print(f"Pilot on this machine: {ahead.pilot_mocks} mocks of {ahead.points:,} points{share}.")
    for note in ahead.notes:
        print(f"  {note}")
    table = Table("", box=box.SIMPLE)
    for heading in ("Mocks", "Core-hours", "Disk"):
        table.add_column(heading, justify="right")
    for label, need in (
        ("LC alone", ahead.lc),
        (f"Sample covariance alone, M = {campaign.randoms.m:g}", ahead.sample),
        (f"This campaign: LC, and {len(campaign.full_mocks):,} at full M", ahead.campaign),
        ("Of that, still to count", ahead.remaining),
    ):
        if need is not None:
            hours = (
                f"{need.core_hours:,.0f}" if need.core_hours >= 100 else f"{need.core_hours:.3g}"
            )
            table.add_row(label, f"{need.mocks:,}", hours, filesize.decimal(need.disk_bytes))
    Console().print(table)
    print(f"Memory: {ahead.memory_mb:,} MB a rank, for either method.")
    print(f"Jobs: {ahead.jobs}; ranks a job: {layout.ranks}; threads a rank: {layout.threads}.")
