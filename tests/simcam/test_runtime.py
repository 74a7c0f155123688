import pickle
import threading
import weakref
from concurrent.futures import CancelledError

import numpy as np
import pytest

from simcam.runtime.sharing import scratch, shared
from simcam.runtime.threads import in_batches, limit_threads, share, stop_if_abandoned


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
    ours, theirs = share(lambda _: pool.arrays[0], 2)
    assert ours is pickle.loads(pickle.dumps(pool)).arrays[0] and not np.shares_memory(ours, theirs)


def test_ctrl_c_reaches_the_other_threads():
    endings, never = [], threading.Event()

    def work(index):
        if not index:
            raise KeyboardInterrupt
        with pytest.raises(CancelledError) as ending:
            for _ in range(1000):
                stop_if_abandoned()
                never.wait(0.01)
        endings.append(ending)

    with pytest.raises(KeyboardInterrupt):
        share(work, 3)
    assert len(endings) == 2
    assert share(lambda index: stop_if_abandoned() or index, 3) == [0, 1, 2]


def test_batches_keep_their_order_and_run_no_further_ahead_than_the_threads():
    made = []
    with limit_threads(3):
        ahead = [(item, len(made)) for item in in_batches(lambda index: made.append(0) or index, 7)]
    assert ahead == list(zip(range(7), [3, 3, 3, 6, 6, 6, 7], strict=True))
