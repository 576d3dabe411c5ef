"""lincov report"""

from argparse import Namespace

from lincov.analyses.campaign import load_campaign
from lincov.report.summary import summary
from lincov.results.folder import COVARIANCE
from lincov.store.verified import VERIFIED


@VERIFIED.during()
def main(options: Namespace) -> None:
    campaign = load_campaign(options.campaign)
    if campaign.has_results_without_counts():
        print(f"{campaign.output} has no counts, so the report is of its {COVARIANCE} as it is.")
    else:
        campaign.update_results()
    campaign.build_report()
    print(summary(campaign.output))
