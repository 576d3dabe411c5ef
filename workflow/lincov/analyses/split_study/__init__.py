"""A study of the ways to count RR, against split-random theory."""
