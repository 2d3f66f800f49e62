"""Matrices only: the observed matrix, factors, fused kernels, the driver loop, the result."""
