"""Mocks that another code has measured."""
