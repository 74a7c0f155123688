import itertools
import linecache
import pickle
import sys
import threading
import weakref
from concurrent.futures import CancelledError

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from simcam.runtime.sharing import scratch, shared
from simcam.runtime.threads import (
    BLOCK,
    at_once,
    in_blocks,
    limit_threads,
    map_in_order,
    stop_if_abandoned,
    thread_count,
)

PATIENCE = 30  # seconds; only a broken scheduler takes so long


def on_separate_threads(work, count):
    meeting = threading.Barrier(count, timeout=PATIENCE)
    return map_in_order(lambda index: (meeting.wait(), work(index))[1], count)


def until_abandoned():
    for _ in range(100 * PATIENCE):
        stop_if_abandoned()
        threading.Event().wait(0.01)


def test_equal_arguments_share_a_result_only_while_it_is_held():
    doubled, values = shared(lambda array, _: 2 * array), np.arange(6.0)
    first = doubled(values, 1)
    assert doubled(values.copy(), 1) is first
    for other in (values, 2), (values[::-1], 1), (values.reshape(2, 3), 1), (values.view(np.int64), 1):
        assert doubled(*other) is not first
    watched = weakref.ref(first)
    del first
    assert watched() is None


def test_each_thread_has_its_own_scratch():
    pool = scratch((3,))
    with limit_threads(2):
        ours, theirs = on_separate_threads(lambda _: pool.arrays[0], 2)
    assert ours is pickle.loads(pickle.dumps(pool)).arrays[0] and not np.shares_memory(ours, theirs)


@given(tree=st.recursive(st.integers(), st.lists, max_leaves=60), threads=st.integers(1, 5))
def test_nested_tasks_run_once_each_in_their_places_and_within_the_limit(tree, threads):
    leaves, seen = [], set()

    def walk(node):
        seen.add(threading.get_ident())
        if isinstance(node, list):
            return map_in_order(lambda index: walk(node[index]), len(node))
        leaves.append(node)
        threading.Event().wait(1e-5)  # which lets the other threads in
        return node

    def flat(node):
        return [leaf for each in node for leaf in flat(each)] if isinstance(node, list) else [node]

    with limit_threads(threads):
        assert walk(tree) == tree
    assert sorted(leaves) == sorted(flat(tree)) and len(seen) <= threads


@pytest.mark.parametrize("divided", [0, 1])
def test_idle_threads_help_inside_a_task(divided):
    def work(index):
        assert thread_count() == 1
        return on_separate_threads(lambda _: threading.get_ident(), 3) if index == divided else []

    with limit_threads(3):
        assert len(set(on_separate_threads(work, 2)[divided])) == 3


def test_nobody_helps_a_task_that_limits_itself():
    def alone():
        with limit_threads(1):
            return set(map_in_order(lambda _: threading.Event().wait(0.002) or threading.get_ident(), 20))

    with limit_threads(2):
        assert len(at_once(alone, list)[0]) == 1


def test_a_thread_that_waits_for_its_tasks_takes_no_stranger():
    """A stranger could need the lock, or the scratch memory, that the waiting task holds."""
    holders, posted = [], threading.Event()

    def holding(started):
        holders.append(threading.get_ident())
        on_separate_threads(lambda index: index and (started.set(), posted.wait(PATIENCE)), 2)
        holders.clear()

    def strangers(started):
        started.wait(PATIENCE)
        try:
            return map_in_order(
                lambda _: threading.Event().wait(0.002) or threading.get_ident() in holders, 20
            )
        finally:
            posted.set()

    started = threading.Event()
    with limit_threads(3):
        assert not any(on_separate_threads(lambda index: (holding, strangers)[index](started), 2)[1])


@pytest.mark.parametrize(("error", "where"), [(KeyboardInterrupt, 0), (KeyError, 2)])
def test_an_error_or_ctrl_c_reaches_the_other_threads(error, where):
    endings = []

    def work(index):
        if index == where:
            raise error
        with pytest.raises(CancelledError) as ending:
            map_in_order(lambda _: until_abandoned(), 4)
        endings.append(ending)

    with limit_threads(3):
        with pytest.raises(error):
            on_separate_threads(work, 3)
        assert len(endings) == 2
        assert on_separate_threads(lambda index: stop_if_abandoned() or index, 3) == [0, 1, 2]


@pytest.mark.parametrize("interrupted", ["_post", "_wake", "_help_once"])
def test_ctrl_c_in_the_schedulers_own_code_leaves_nobody_waiting(interrupted):
    """It is raised at each line of a method in turn, as far as the main thread gets."""

    def walk(depth):
        return sum(map_in_order(lambda _: walk(depth - 1), 3)) if depth else 1 + threading.Event().wait(1e-5)

    def trace(frame, event, _):
        if frame.f_code.co_name == interrupted and event == "line":
            source = linecache.getline(frame.f_code.co_filename, frame.f_lineno)
            # Python itself lets no signal come between a block and the release of its lock.
            if "with " not in source and next(lines) == chosen:
                raise KeyboardInterrupt
        return trace

    interrupts = 0
    with limit_threads(3):
        for chosen in range(40):  # noqa: B007 (`trace` reads it)
            lines, before = itertools.count(), sys.gettrace()
            sys.settrace(trace)
            try:
                walk(3)
            except KeyboardInterrupt:
                interrupts += 1
            finally:
                sys.settrace(before)
            assert walk(3) == 27
        assert on_separate_threads(lambda index: index, 2) == [0, 1]
    assert interrupts


def test_sleeping_threads_hold_no_memory():
    def run():
        array = np.zeros(3)
        on_separate_threads(lambda _: array, 2)
        return weakref.ref(array)

    with limit_threads(2):
        watched = run()
    assert any(watched() is None or threading.Event().wait(0.01) for _ in range(100 * PATIENCE))


@pytest.mark.parametrize("shape", [(5,), (1, 3 * BLOCK), (3, 2 * BLOCK), (5 * BLOCK + 1,)])
def test_blocks_cover_an_array_alike_on_any_number_of_threads(shape):
    values, sums = np.random.default_rng(0).random(shape, np.float32), []
    for threads in 1, 3:
        with limit_threads(threads):
            in_blocks(np.copyto, copy := np.zeros_like(values), values)
            sums.append(in_blocks(np.sum, values))
        assert np.array_equal(copy, values)
    assert sums[0] == sums[1]
