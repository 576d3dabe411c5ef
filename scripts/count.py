"""count.py RUN_FOLDER BATCH: count a batch of mocks into the store."""

import sys

from lincov.campaign.launching import launch

launch(*sys.argv[1:])
