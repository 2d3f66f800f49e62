"""The output folder: one run at a time, whole results or none. Start at `claim`."""

from rpca_video.outputs.result_folder.claim import claim_folder

__all__ = ["claim_folder"]
