"""Counts on disk: their names, checksums, and the fingerprints of their inputs."""
