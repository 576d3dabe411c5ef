"""A smooth model of the covariance, fitted to few mocks. docs/fitted.md describes it."""
