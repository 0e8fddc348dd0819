"""Ways to reach a board. These names are the public interface."""
