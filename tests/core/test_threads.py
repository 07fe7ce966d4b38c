import pytest

from spectral.core.threads import for_each


@pytest.mark.parametrize("threads", [1, 4])
def test_every_item_runs_once(threads):
    seen = []
    for_each(seen.append, range(1000), threads)
    assert sorted(seen) == list(range(1000))


@pytest.mark.parametrize("error", [KeyboardInterrupt, ValueError])
@pytest.mark.parametrize("culprit", [0, 99])
def test_an_error_in_any_thread_reaches_the_caller(error, culprit):
    def task(item):
        if item == culprit:
            raise error

    with pytest.raises(error):
        for_each(task, range(100), 3)
