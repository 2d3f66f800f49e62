"""Training the judge and the mask network. scripts/train.py is the command."""
