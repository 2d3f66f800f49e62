"""The scenes of `sample_data/`, painted from shapes and noise."""
