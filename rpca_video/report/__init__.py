"""Self-contained HTML pages: the report of one run and the index of a batch."""
