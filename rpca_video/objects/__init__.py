"""From masks to blobs, tracks and what is measured on them. Start at `finding`."""
