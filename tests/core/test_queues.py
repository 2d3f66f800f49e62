import threading
import time

import pytest

from rpca_video.core.queues import Lane, Turns, map_ahead


def test_results_come_in_the_order_of_the_items():
    def slow_at_first(item):
        time.sleep(0.02 if item < 2 else 0)
        return -item

    assert list(map_ahead(slow_at_first, range(20), 3, 3)) == [-item for item in range(20)]


def test_lanes_that_share_turns_run_no_more_calls_than_that():
    running, most = [], []

    def work(item):
        running.append(item)
        most.append(len(running))
        time.sleep(0.005)
        running.pop()

    turns = Turns(2)
    lanes = [Lane(2, 10, turns) for _ in range(3)]
    for lane in lanes * 5:
        lane.submit(work, None)
    for lane in lanes:
        list(lane.drain())
        lane.close()
    assert len(most) == 15
    assert max(most) <= 2


def test_closing_waits_for_a_thread_whose_start_was_interrupted(monkeypatch):
    began, ended = threading.Event(), threading.Event()
    start = threading.Thread.start

    def interrupted_start(thread):
        start(thread)
        began.wait()
        raise KeyboardInterrupt

    def work(_):
        began.set()
        time.sleep(0.1)
        ended.set()

    lane = Lane(1, 2)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(threading.Thread, "start", interrupted_start)
        lane.submit(work, None)
    lane.close()
    assert ended.is_set()
