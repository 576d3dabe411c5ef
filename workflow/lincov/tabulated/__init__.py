"""DR and RR from a table that is counted against a random catalogue, whatever its shape."""
