"""Measure the engine on simulated faults."""
