"""Circuits made to order, for examples and experiments."""
