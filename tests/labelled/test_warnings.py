"""A warning names the user's line, so that each place in a program gets its own."""

import numpy as np
import pandas as pd
import pytest

import spectral
import spectral.accessors
from spectral.io import Record

UNEVEN = pd.Series([1.0, 2, 3, 4], [0, 1, 2, 9])


@pytest.mark.parametrize(
    "call",
    [
        lambda: spectral.apply(spectral.mean_filter, UNEVEN, 3),
        lambda: UNEVEN.spectral.mean_filter(3),
        lambda: spectral.apply(spectral.mean_filter, Record(np.ones(4), axes="yx"), 3),
        lambda: spectral.io.write("a.npy", Record(np.ones(4), sample_rate=8000)),
    ],
)
def test_a_warning_points_at_the_caller(call):
    with pytest.warns(UserWarning, match="uneven|cannot keep") as caught:
        call()
    assert [each.filename for each in caught] == [__file__]
