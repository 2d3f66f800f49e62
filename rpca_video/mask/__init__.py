"""From a frame and its background to the mask. Start at `masker`, which calls the rest in turn.

A *block* is 2 × 2 pixels, and a *tile* is 2 × 2 blocks.
"""
