"""One job's share of the cores and the memory."""

from dataclasses import replace

from rpca_video.batching.tasks import Task
from rpca_video.core.threads import thread_count
from rpca_video.errors import InputError
from rpca_video.media.source import open_source
from rpca_video.media.stacks.axes import Part
from rpca_video.options.declared import Options
from rpca_video.schedule.budget import plan


def shared_options(task: Task) -> Options | None:
    """The options within the task's share, or None if that would change its result."""
    whole = task.options
    if task.jobs == 1:
        return whole
    if task.input.is_fifo():  # it cannot be opened once to be measured and again to be read
        return None
    cores = whole.threads or thread_count()
    threads = max(1, cores // task.jobs)
    share = replace(whole, threads=threads, memory=whole.memory // task.jobs)
    with open_source(
        task.input, start=whole.start, end=whole.end, scale=whole.scale, fps=whole.fps,
        gray=whole.gray, part=Part.chosen_in(whole),
    ) as source:  # fmt: skip
        clip = source.layout, source.expected_frames
    alone = plan(*clip, whole, cores)
    try:
        shared = plan(*clip, share, threads)
    except InputError:  # --fit-frames asks for more than the share holds
        return None
    return share if shared.samples == alone.samples and not shared.warning else None
