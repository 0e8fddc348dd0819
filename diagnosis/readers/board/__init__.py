"""From a board's parts and their connections to the logic that a station can test."""
