"""The pool behind `analyse`, `specific-heat`, `reprocess` and the pages' edits."""

import itertools
import os
import threading
from contextlib import closing

import psutil
import pytest

from flashd.runtime.worker_pool import WorkerPool, count_cores


def test_outcomes_keep_their_order_when_a_later_item_finishes_first():
    second_is_done = threading.Event()

    def work(item):
        if item == 0:
            assert second_is_done.wait(30)
        second_is_done.set()
        return item

    assert list(WorkerPool(30).map(work, range(200), at_once=2)) == list(range(200))


def test_an_endless_supply_is_read_only_a_little_ahead_and_closing_stops_it():
    supply = itertools.count()
    with closing(WorkerPool(30).map(str, supply, at_once=2)) as outcomes:
        assert [next(outcomes) for _ in range(3)] == ["0", "1", "2"]
    assert next(supply) < 100


def test_each_thread_has_a_process_to_itself_and_close_ends_them():
    both_have_one = threading.Barrier(2)

    def process_id(_):
        with pool.worker() as worker:
            both_have_one.wait(30)
            return worker.call(os.getpid)

    with closing(WorkerPool(30)) as pool:
        ids = set(pool.map(process_id, range(6), at_once=2))
    assert len(ids) == 2
    assert not any(map(psutil.pid_exists, ids))


@pytest.mark.skipif(not hasattr(psutil.Process, "cpu_affinity"), reason="this system has no affinity")
def test_only_the_cores_that_the_process_may_use_are_counted():
    process = psutil.Process()
    allowed = process.cpu_affinity()
    assert count_cores() == len(allowed)
    process.cpu_affinity(allowed[:1])
    try:
        assert count_cores() == 1
    finally:
        process.cpu_affinity(allowed)
