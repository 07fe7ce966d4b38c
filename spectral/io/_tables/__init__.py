"""Text tables, as people type them and instruments save them. What is ambiguous is refused.

Bytes become lines (`text`), lines become cells (`separators`), and the samples are told from what
surrounds them (`grid`, `headers`). Cells become values (`numbers`, `labelled/stamps.py`), and a
time column gives the rate (`labelled/time_columns.py`).
All that is not a sample is kept, for `writing` to put back.
"""

from spectral.io._tables.reading import read, read_weights
from spectral.io._tables.writing import write

__all__ = ["read", "read_weights", "write"]
