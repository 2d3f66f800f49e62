"""What a run writes, and the folder that it writes into. Start at `feeding`."""
