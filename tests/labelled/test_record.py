import dataclasses
import pickle

import numpy as np
import pytest

from spectral.io import Record
from spectral.labelled.record import without_stale_labels

RELEASED_PICKLE = (
    b"cspectral.io._record\nRecord\n)\x81(Vdata\n(lI1\naVchannel_axis\nNVsample_rate\nI8000\n"
    b"Vmetadata\n(ddb."
)


def test_a_released_pickle_has_no_labels():
    record = dataclasses.replace(pickle.loads(RELEASED_PICKLE), channel_axis=0)
    assert (record.data, record.sample_rate, record.channel_axis) == ([1], 8000, 0)
    assert record.axes is record.spacing is record.units is record.mask is None


def test_the_mask_follows_the_data():
    record = Record(np.array([1, -3.4e38, np.nan, 4], "f4"), metadata={"nodata": -3.4e38})
    assert record.mask.tolist() == [False, True, True, False]
    assert dataclasses.replace(record, data=record.data[1:]).mask.tolist() == [True, True, False]
    assert dataclasses.replace(record, data=np.ones(4)).mask is None


def test_a_given_mask_stays_until_it_is_replaced():
    record = Record(np.ones(2), mask=np.array([True, False]))
    assert dataclasses.replace(record, data=np.zeros(2)).mask.tolist() == [True, False]
    assert dataclasses.replace(record, mask=None).mask is None


def test_labels_of_another_shape_are_dropped_with_a_warning():
    record = dataclasses.replace(Record(np.ones((2, 3)), axes="yx"), data=np.ones(3))
    with pytest.warns(UserWarning, match="cannot keep the record's axes"):
        assert without_stale_labels(record).axes is None
