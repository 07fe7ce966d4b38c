"""pandas' `Series` and `DataFrame`: rows are time, and numeric columns are channels."""

import functools
import re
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

_NAME_AND_UNIT = re.compile(r"([^\W_]+)[\s_(\[/]*(\w+)?[)\]]?")
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d")
_ROWS = ("index", "rows")


class ForDataFrame(Adapter):
    @functools.cached_property
    def _frame(self) -> Any:
        return self.container

    @functools.cached_property
    def _times(self) -> dict[int, Sampling]:
        """The columns that count time or rows, by their places."""
        found = (_sampling_of(place, each) for place, (_, each) in enumerate(self._frame.items()))
        return {each.column.place: each for each in found if each}

    @functools.cached_property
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
        step, unit, uneven = self._sampling()
        metadata = {"uneven": (0,) if uneven else (), "columns": list(map(str, signals.columns))}
        return Record(data, 1, None, metadata, ("t", "c"), (step, None), (unit, None))

    def _sampling(self) -> tuple[float | None, str | None, bool]:
        """Read the times from the index or a column, or else a plain step from the index."""
        index = self._frame.index
        index = index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index
        for times in _sampling_of(0, index.to_series()), *self._times.values():
            if times and times.unit == "s":
                return times.step, "s", not times.even
        if index.dtype.kind not in "iuf" or index.equals(pd.RangeIndex(len(index))):
            return None, None, False
        step, uneven = spacing_of(index.to_numpy(float, na_value=np.nan))
        return step, _name_and_unit(index.name)[1], uneven

    def argument(self, key: str, value: Any) -> Any:
        if key == "axes" and checks.is_sequence(value):
            return [self.argument(key, each) for each in value]
        if key == "axes" and isinstance(value, str):
            return (
                0
                if value in (*_ROWS, self._frame.index.name)
                else 1
                if value == "columns"
                else value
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
    @functools.cached_property
    def _frame(self) -> Any:
        series = self.container
        return (series.astype(np.uint8) if series.dtype == bool else series).to_frame(0)

    def record(self) -> Record:
        table = super().record()
        step, unit, _ = self._sampling()
        metadata = table.metadata | {
            "unit": time_columns.quantity_and_unit(str(self.container.name))[1] or None
        }
        return Record(table.data[:, 0], None, None, metadata, "t", [step], [unit])

    def rebuilt(self, work: Work, power: int) -> Any:
        data, rows = gaps.as_nan(work.data), work.data.ndim - 1
        frame = self._rows(work.placement[rows], data.shape[rows])
        if data.ndim == 2:
            return pd.DataFrame(data.T, frame.index).rename_axis(columns=work.axes[0].name)
        series = self._filled(frame, data[:, None])[0].rename(self.container.name)
        series.attrs = self.container.attrs
        return series


def _name_and_unit(label: Any) -> tuple[str | None, str | None]:
    """Split a label such as "Time (ms)" or "depth_m"."""
    match = _NAME_AND_UNIT.fullmatch(label.strip()) if isinstance(label, str) else None
    return (match[1], match[2]) if match else (None, None)


def _sampling_of(place: int, column: Any) -> Sampling | None:
    """Return what a column of times or counts says of the rows, as it would in a file."""
    if column.dtype.kind == "O" and _ISO_DATE.match(str(next(iter(column.dropna()), ""))):
        column = pd.to_datetime(column, format="ISO8601", errors="coerce", utc=True)
    if column.dtype.kind not in "iufmM" or column.isna().all():
        return None
    first = column.dropna().iloc[0]
    if column.dtype.kind in "mM":
        seconds = ((column - first) / pd.Timedelta(seconds=1)).to_numpy(float, na_value=np.nan)
        return time_columns.as_time(Column(place, "", "s", seconds, 0))
    label = column.name.strip() if isinstance(column.name, str) else "?"
    elapsed = (column - column.min()).to_numpy(float, na_value=np.nan)
    name, unit = time_columns.quantity_and_unit(label)
    return time_columns.recognised(Column(place, name, unit, elapsed, float(first)))
