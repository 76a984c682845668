import threading

import pytest

from esbench._base.threads import for_each


@pytest.mark.parametrize("threads", [1, 3])
def test_each_item_is_worked_once_and_no_thread_stays(threads):
    before = threading.active_count()
    done = []
    for_each(done.append, range(500), threads)
    assert sorted(done) == list(range(500))
    assert threading.active_count() <= before


def test_the_error_is_that_of_the_first_item_that_fails():
    both_began = threading.Barrier(2, timeout=60)
    done = []

    def work(item):
        done.append(item)
        both_began.wait()
        raise ValueError(item)

    with pytest.raises(ValueError, match=r"^0$"):
        for_each(work, range(100), threads=2)
    assert sorted(done) == [0, 1]
