"""The counts that calibrate a fitted covariance to the survey, and its section of the report."""
