"""Which model serves which frame, within the memory budget. Start at `windows`."""
