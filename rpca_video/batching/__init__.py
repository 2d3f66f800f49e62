"""Many inputs, on worker processes or a cluster, with reruns and a summary. Start at `run`."""
