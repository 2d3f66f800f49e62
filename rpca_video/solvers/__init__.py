"""A file per method, each only a start and a step; their shared starts; the table of names."""
