"""One measurement of xi, for `lincov xi` and correlation_function."""
