"""Configuration, seeds, the count store, the MPI runner and status."""
