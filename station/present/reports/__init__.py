"""A run on paper or for other tools, made from its record alone."""
