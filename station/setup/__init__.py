"""From a request to a ready run: the board, its fixture, its vectors and its injected faults."""
