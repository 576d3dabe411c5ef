"""The semi-analytic covariance of one survey. The three-point analysis shares its integrals."""
