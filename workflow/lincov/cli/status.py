"""lincov status"""

import json
from argparse import Namespace
from dataclasses import asdict

from lincov.analyses.campaign import load_campaign
from lincov.running.status import take_status

_SHOWN = 20


def main(options: Namespace) -> None:
    campaign = load_campaign(options.campaign)
    status = take_status(campaign)
    if options.json:
        print(json.dumps(asdict(status)))
        return
    print(f"{campaign.output}: {status.state}\n{status.progress()}")
    if status.running:
        more = ", ..." * (len(status.running) > _SHOWN)
        print(
            f"{len(status.running)} running: {', '.join(map(str, status.running[:_SHOWN]))}{more}"
        )
    if status.failed:
        more = "; --json lists them all" * (len(status.failed) > _SHOWN)
        print(f"{len(status.failed)} failed{more}:")
    for subject, reason in list(status.failed.items())[:_SHOWN]:
        print(f"  {'mock ' * subject.isdigit()}{subject}: {reason}")
