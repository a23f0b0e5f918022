"""The methods, one file or folder each, and their registry."""
