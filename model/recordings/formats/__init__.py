"""One reader for each binary or XML format."""
