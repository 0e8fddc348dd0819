"""The boxes on the run screen and the verdict screen."""
