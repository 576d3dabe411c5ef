"""What a campaign makes of its subsurveys. table.py lists the analyses."""
