"""Our own ways of choosing the next probe."""
