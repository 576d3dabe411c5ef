"""The file formats of other codes."""
