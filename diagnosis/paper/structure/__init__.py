"""What the wiring alone tells: cones, clones and the estimated cost of a diagnosis."""
