"""From pair counts to xi, its rebinnings, multipoles, wedges and wp."""
