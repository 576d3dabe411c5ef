"""Draft a campaign file from a folder of catalogues."""
