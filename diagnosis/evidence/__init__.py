"""What the readings show: proofs, discrepancies, and whether a probe can still help."""
