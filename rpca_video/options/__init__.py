"""Each option once, for the flags, the config file and the keywords. Start at `declared`."""
