"""Test vectors: how to find them, what they detect, and how well they isolate a fault."""

from diagnosis.atpg.generation import TestSet, generate_tests
from diagnosis.atpg.grading import Coverage, coverage
from diagnosis.atpg.grouping import Isolation, isolation
from diagnosis.atpg.points import TestPoint
from diagnosis.atpg.sampling import random_vectors
from diagnosis.atpg.separation import Separation, separating_vector

__all__ = [
    "Coverage",
    "Isolation",
    "Separation",
    "TestPoint",
    "TestSet",
    "coverage",
    "generate_tests",
    "isolation",
    "random_vectors",
    "separating_vector",
]
