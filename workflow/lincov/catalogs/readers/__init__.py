"""A reader for each file format. formats.py has their table."""
