"""Scores of masks and clean plates against ground truth."""
