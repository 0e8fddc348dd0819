"""Test vectors: how to find them, what they detect, and how well they isolate a fault."""

from diagnosis.testing.faults import StuckAt
from diagnosis.testing.generation import TestSet, generate_tests
from diagnosis.testing.grading import Coverage, coverage
from diagnosis.testing.grouping import Isolation, isolation
from diagnosis.testing.points import TestPoint
from diagnosis.testing.sampling import random_vectors
from diagnosis.testing.separation import Separation, separating_vector

__all__ = [
    "Coverage",
    "Isolation",
    "Separation",
    "StuckAt",
    "TestPoint",
    "TestSet",
    "coverage",
    "generate_tests",
    "isolation",
    "random_vectors",
    "separating_vector",
]
