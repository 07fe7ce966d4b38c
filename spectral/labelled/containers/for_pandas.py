"""pandas' `Series` and `DataFrame`: rows are time, and numeric columns are channels."""

import re
from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from spectral.core import checks
from spectral.labelled import gaps, placement, time_columns
from spectral.labelled.axes import spacing_of
from spectral.labelled.containers.adapter import Adapter
from spectral.labelled.record import Record
from spectral.labelled.time_columns import Column, Sampling
from spectral.labelled.work import Work

_UNIT_AFTER_A_NAME = re.compile(r"[^\W_]+[\s_(\[/]+(\w+)[)\]]?")
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d")
_NAMELESS = "Unnamed: 0"  # what `read_csv` calls a saved index


class ForDataFrame(Adapter):
    @cached_property
    def _frame(self) -> Any:
        return self.container

    @cached_property
    def _times(self) -> dict[int, Sampling]:
        """The columns that count time or rows, by their places, as they would in a file."""
        found = _counting(column for _, column in self._frame.items())
        # A first column that only looks like an axis is none, if the index already is.
        is_axis = self._index_times or self._has_own_index
        return {
            each.column.place: each
            for each in found
            if not is_axis or not each.doubt or time_columns.recognised(each.column)
        }

    @cached_property
    def _index_times(self) -> list[Sampling]:
        index = self._frame.index
        index = index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index
        return [each for each in _counting([index.to_series()]) if each.unit == "s"]

    @property
    def _has_own_index(self) -> bool:
        """Whether the index has places on an axis, and does not merely count rows."""
        index = self._frame.index
        return index.dtype.kind in "iuf" and not index.equals(pd.RangeIndex(len(index)))

    @cached_property
    def _signals(self) -> list[int]:
        """The places of the columns that are filtered."""
        kinds = enumerate(dtype.kind for dtype in self._frame.dtypes)
        return [place for place, kind in kinds if kind in "iufc" and place not in self._times]

    def record(self) -> Record:
        if not self._signals:
            raise TypeError(
                "data has no column of numbers to filter; convert one with astype(float)"
            )
        signals = self._frame.iloc[:, self._signals]
        dtype = np.result_type(*(getattr(each, "numpy_dtype", each) for each in signals.dtypes))
        if signals.isna().any(axis=None):
            data = signals.to_numpy(np.result_type(dtype, np.float32), na_value=np.nan)
        else:
            data = signals.to_numpy(dtype)
        step, unit, uneven, doubts = self._sampling()
        metadata = {
            "uneven": (0,) if uneven else (),
            "columns": list(map(str, signals.columns)),
            "doubts": doubts,
        }
        return Record(data, 1, None, metadata, ("t", "c"), (step, None), (unit, None))

    def _sampling(self) -> tuple[float | None, str | None, bool, list[str]]:
        """Read the times from the index or a column, or else a plain step from either."""
        stepping = [each for each in self._times.values() if each.unit == "s" or each.step]
        if times := next(iter(self._index_times + stepping), None):
            return times.step, times.unit, not times.even, [_doubt(times)] if times.doubt else []
        if not self._has_own_index:
            return None, None, False, []
        index = self._frame.index
        step, uneven = spacing_of(index.to_numpy(float, na_value=np.nan))
        named = _UNIT_AFTER_A_NAME.fullmatch(str(index.name).strip())  # such as "depth_m"
        return step, named[1] if named else None, uneven, []

    def argument(self, key: str, value: Any) -> Any:
        if key == "axes" and checks.is_sequence(value):
            return [self.argument(key, each) for each in value]
        if key == "axes" and isinstance(value, str):
            return {"columns": 1, "index": 0, "rows": 0, self._frame.index.name: 0}.get(
                value, value
            )
        return value

    def rebuilt(self, work: Work, power: int) -> Any:
        data, rows = gaps.as_nan(work.data), work.axis_from(0)
        if rows is None:
            return pd.Series(data, self._frame.columns[self._signals])
        frame = self._rows(work.placement[rows], data.shape[rows])
        if work.channel_axis is None:
            return pd.Series(data, frame.index)
        if data.shape[-1] != len(self._signals):
            raise ValueError("the result has other columns than the data; filter along the rows")
        if data.ndim == 2:
            return self._filled(frame, data)
        layers = {number: self._filled(frame, layer) for number, layer in enumerate(data)}
        return pd.concat(layers, axis=1, names=[work.axes[0].name])

    def _rows(self, along: placement.Along, length: int) -> Any:
        """Return the frame with the rows of a result. Any new ones are blank but for their time."""
        frame = self._frame
        if length <= len(frame):
            return frame.iloc[int(along.start) : int(along.start) + length]
        grown = frame.reset_index(drop=True).reindex(placement.indices(along, length))
        for place, (_, column) in enumerate(frame.items()):
            if place in self._times and column.dtype.kind != "O":
                grown.isetitem(place, placement.cut(pd.Index(column), along, length))
        return grown.set_axis(
            pd.Index(placement.cut(frame.index, along, length), name=frame.index.name)
        )

    def _filled(self, frame: Any, data: Any) -> Any:
        frame = frame.copy(deep=False)
        for place, values in zip(self._signals, data.T, strict=True):
            nullable = not isinstance(self._frame.dtypes.iloc[place], np.dtype)
            if nullable:
                values = pd.array(values)
                values[np.isnan(values.to_numpy(float, na_value=np.nan))] = pd.NA
            frame.isetitem(place, values)
        return frame


class ForSeries(ForDataFrame):
    @cached_property
    def _frame(self) -> Any:
        series = self.container
        return (series.astype(np.uint8) if series.dtype == bool else series).to_frame(0)

    def record(self) -> Record:
        table = super().record()
        unit = time_columns.quantity_and_unit(str(self.container.name))[1] or None
        spacing, units = table.spacing and table.spacing[:1], table.units and table.units[:1]
        metadata = table.metadata | {"unit": unit}
        return Record(table.data[:, 0], None, None, metadata, "t", spacing, units)

    def rebuilt(self, work: Work, power: int) -> Any:
        data, rows = gaps.as_nan(work.data), work.data.ndim - 1
        frame = self._rows(work.placement[rows], data.shape[rows])
        if data.ndim == 2:
            return pd.DataFrame(data.T, frame.index).rename_axis(columns=work.axes[0].name)
        series = self._filled(frame, data[:, None])[0].rename(self.container.name)
        series.attrs = self.container.attrs
        return series


def _counting(columns: Iterable[Any]) -> list[Sampling]:
    """Return what the columns of times or counts say of the rows."""
    dated, numbers = [], []
    for place, column in enumerate(columns):
        if column.dtype.kind == "O" and _ISO_DATE.match(str(next(iter(column.dropna()), ""))):
            column = pd.to_datetime(column, format="ISO8601", errors="coerce", utc=True)
        if column.dtype.kind not in "iufmM" or column.isna().all():
            continue
        first = column.dropna().iloc[0]
        if column.dtype.kind in "mM":
            seconds = ((column - first) / pd.Timedelta(seconds=1)).to_numpy(float, na_value=np.nan)
            dated.append(time_columns.as_time(Column(place, "", "s", seconds, 0)))
            continue
        label = column.name.strip() if isinstance(column.name, str) else "?"
        name, unit = time_columns.quantity_and_unit("" if label == _NAMELESS else label)
        elapsed = (column - column.min()).to_numpy(float, na_value=np.nan)
        numbers.append(Column(place, name, unit, elapsed, float(first)))
    return time_columns.counting(dated, numbers)


def _doubt(times: Sampling) -> str:
    """Say what was assumed of a column, and how to settle it in pandas."""
    if times.unit == "s":
        return (
            "the time has no unit, and was taken for seconds; "
            "name it with one, as in 'time (s)' or 'time (ms)'"
        )
    return (
        "the first column goes in even steps, so it was left as it is; "
        "make it the index, or if it is a signal, filter it as a Series"
    )
