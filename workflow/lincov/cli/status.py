"""lincov status"""

import json
from argparse import Namespace
from dataclasses import asdict

from lincov.analyses.campaign import load_campaign
from lincov.running.backlog import Backlog
from lincov.running.changes import reasons_to_count_again
from lincov.running.status import status_of, store_folders, where_it_looked

_SHOWN = 20


def main(options: Namespace) -> None:
    campaign = load_campaign(options.campaign)
    backlog = Backlog.of(campaign, verify=False)
    status = status_of(backlog)
    changes = reasons_to_count_again(campaign.workloads, backlog.in_stores)
    if options.json:
        record = asdict(status)
        del record["subject"]  # it only words the progress
        record |= {
            "output": str(campaign.output.absolute()),
            "stores": list(map(str, store_folders(campaign))),
            "warnings": backlog.warnings(),
            "changes": changes,
        }
        print(json.dumps(record))
        return
    print(f"{campaign.output}: {status.state}\n{status.progress()}")
    if status.running:
        shown = ", ".join(map(str, status.running[:_SHOWN]))
        more = ", ..." if len(status.running) > _SHOWN else ""
        print(f"{len(status.running)} running: {shown}{more}")
    if status.failed:
        more = "; --json lists them all" if len(status.failed) > _SHOWN else ""
        print(f"{len(status.failed)} failed{more}:")
    for subject, reason in list(status.failed.items())[:_SHOWN]:
        name = f"mock {subject}" if subject.isdigit() else subject
        print(f"  {name}: {reason}")
    print(*backlog.warnings(), *where_it_looked(campaign, options.campaign), *changes, sep="\n")
