"""The covariance integrals, which the survey and three-point analyses share."""
