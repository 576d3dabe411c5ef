"""A fitted covariance, moved from the clustering and shot noise of mocks to a survey's."""
