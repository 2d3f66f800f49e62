"""The parts of `batch`: finding inputs, worker processes, reruns, clusters and the summary."""
