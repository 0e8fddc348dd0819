"""What a board is: nets, cells, parts and their functions."""
