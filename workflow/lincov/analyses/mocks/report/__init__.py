"""The mocks' checks, verdict and figures."""
