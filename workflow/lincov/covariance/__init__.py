"""Covariance estimates, their errors and their use. Plain linear algebra."""
