"""One reader per file format, each with `parse(text, path, overrides)`."""
