"""From catalogues to pair counts, for campaigns and single measurements alike."""
