"""The observed catalogue, measured as its mocks are and set against them."""
