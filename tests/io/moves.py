"""Crops and flips of a record, noted as a step would note them."""

import dataclasses


def cut(record, *slices):
    slices += (slice(None),) * (record.data.ndim - len(slices))
    placement = [
        (axis, *each.indices(side)[::2])
        for axis, (each, side) in enumerate(zip(slices, record.data.shape, strict=True))
    ]
    return dataclasses.replace(
        record, data=record.data[slices], metadata=record.metadata | {"placement": placement}
    )
