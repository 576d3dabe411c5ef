"""Generate mock catalogues."""
