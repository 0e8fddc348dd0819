"""Where a run's vectors come from: generated and cached, a CSV file, or the command line."""

from station.setup.vectors.cache import tests_for
from station.setup.vectors.table import read_vectors, write_vectors
from station.setup.vectors.typed import parse_vector

__all__ = ["parse_vector", "read_vectors", "tests_for", "write_vectors"]
