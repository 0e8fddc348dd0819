"""Single faults that could explain the readings under many vectors.

Fault models only steer the search, rank suspects and name kinds. They never accuse.
"""
