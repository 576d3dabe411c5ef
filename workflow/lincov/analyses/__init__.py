"""What a campaign makes of its samples. table.py lists the analyses."""
