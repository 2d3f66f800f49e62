"""The microscope makers' own formats, each through its library. Start at `planes`."""
