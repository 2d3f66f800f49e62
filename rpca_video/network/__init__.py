"""The layers of the small neural networks. Start at `sparse`."""
