"""Finds what covers the scene, so that the solver need not see it. Start at `finding`."""
