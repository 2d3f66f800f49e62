"""From masks to blobs and tracks. Start at `finding`."""
