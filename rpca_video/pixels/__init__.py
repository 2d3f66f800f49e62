"""What the scene and the mask both do with frames: sizes, gaps, samples. Start at `gaps`."""
