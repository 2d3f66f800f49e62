"""The experiments of the five papers, as `scripts/reproduce` runs them."""
