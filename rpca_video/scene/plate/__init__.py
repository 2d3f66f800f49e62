"""The empty scene, from what the judge left uncovered. Start at `plate`."""
