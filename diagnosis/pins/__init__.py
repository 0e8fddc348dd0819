"""The search at pins: from readings and continuity checks to repairs."""
