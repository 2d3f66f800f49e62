"""The one line of stages, and the three takers of its results. Start at `stages`."""
