"""Whole runs: windows, threads, outputs and the run record."""
