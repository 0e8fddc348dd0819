"""Pictures made of characters. Each is a plain function that gives lines of text."""
