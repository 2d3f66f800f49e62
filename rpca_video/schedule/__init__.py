"""Which model serves which frame: `windows`, `given` or `live`. Start at `stints`."""
