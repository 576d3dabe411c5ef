"""Binning, spatial index and compiled kernels. Arrays in, counts out."""
