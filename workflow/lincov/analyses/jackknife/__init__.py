"""A survey's counts by patch, and the covariance that its jackknife gives."""
