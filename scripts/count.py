"""count.py RUN_FOLDER BATCH: count a batch of mocks into the store."""

import sys

from lincov.running.launching import launch

launch(*sys.argv[1:])
