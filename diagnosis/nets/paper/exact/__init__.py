"""Exact probabilities by knowledge compilation: encode, order, compile, evaluate."""
