"""What a board would read with faults in it, for many vectors or many faults at once."""
