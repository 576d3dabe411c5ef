"""The covariance of xi from mocks: linear construction, infinite randoms, the sample covariance."""
