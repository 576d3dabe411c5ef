"""What belongs to a pair and not to its points: cuts, bitwise weights and angular weights."""
