"""The page of a report, verdicts, and what all figures share."""
