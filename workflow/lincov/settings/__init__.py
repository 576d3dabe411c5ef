"""A campaign file, as checked and typed settings."""
