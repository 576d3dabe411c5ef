"""Read catalogue files."""
