"""Where a run's vectors come from: generated and cached, a CSV file, or the command line."""
