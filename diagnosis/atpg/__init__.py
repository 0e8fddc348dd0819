"""Test vectors: how to find them, what they detect, and how well they isolate a fault."""
