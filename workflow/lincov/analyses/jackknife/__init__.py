"""The covariance of one survey from its jackknife alone."""
