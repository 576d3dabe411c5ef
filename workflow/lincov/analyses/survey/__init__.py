"""The covariance of one survey without mocks: jackknife and integrals."""
