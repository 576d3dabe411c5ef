"""lincov report"""

from argparse import Namespace

from lincov.analyses.campaign import load_campaign
from lincov.report.summary import summary
from lincov.store.verified import VERIFIED


@VERIFIED.during()
def main(options: Namespace) -> None:
    campaign = load_campaign(options.campaign)
    campaign.update_results()
    campaign.build_report()
    print(summary(campaign.output))
