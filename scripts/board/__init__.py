"""The clips of the scoreboard, and how each is scored. scripts/scoreboard.py is the command."""
