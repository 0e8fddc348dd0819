"""Board sense: from parts and their wiring to the logic that a station can test."""
