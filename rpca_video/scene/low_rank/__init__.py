"""The low-rank background: its solves, its enlarging, and each frame's own. Start at `solving`."""
