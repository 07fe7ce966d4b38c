"""Walking the rows of views, inside compiled loops.

A view here has two or more axes. The last two make a *plane*; all before them count planes.
"""

from spectral.native.jit import inline
from spectral.native.view import View, axis_count, extent, pitch


@inline
def plane_count(view: View) -> int:
    count = 1
    for axis in range(axis_count(view) - 2):
        count *= extent(view, axis)
    return count


@inline
def plane_start(view: View, plane: int, counted: View) -> int:
    """Return the offset in `view` of the place that is plane number `plane` in `counted`.

    Axes are matched from the end, so `view` may have more in front.
    """
    offset = 0
    for axis in range(-3, -axis_count(counted) - 1, -1):
        offset += plane % extent(counted, axis) * pitch(view, axis)
        plane //= extent(counted, axis)
    return offset
