"""The network that tells, from a group of samples, what covers the scene. Start at `verdicts`."""
