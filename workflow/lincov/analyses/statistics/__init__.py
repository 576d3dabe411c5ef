"""Which statistics a campaign of mocks has, and the analysis that makes all their results."""
