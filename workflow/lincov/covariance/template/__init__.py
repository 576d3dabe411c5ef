"""Fit a template to every mock, as a test of a covariance. docs/likelihood.md describes it."""
