"""Covariance integrals by importance sampling from the randoms (Philcox et al. 2019, 2020)."""
