"""Training the mask network. scripts/train_mask.py is the command."""
