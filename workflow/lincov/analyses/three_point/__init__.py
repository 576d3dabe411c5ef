"""The three-point function of the mocks, and its covariance."""
