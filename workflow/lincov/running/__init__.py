"""Batches, locks, MPI, SLURM and status."""
