"""Frames to a background model, and from it to masks."""
