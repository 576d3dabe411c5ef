"""The search for broken mocks, which all analyses of mocks share."""
