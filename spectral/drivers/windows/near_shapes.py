"""One job for all the shapes that are near each other, as the crops of a loop are.

Planning for a new shape takes longer than filtering one tile. So where the longest of some near
shapes is a single tile, its job serves the rest, and gives the bits that their own would.
"""

from collections.abc import Callable

from spectral.core.options import Options
from spectral.core.window import Source, excess
from spectral.drivers.windows.jobs import Job
from spectral.drivers.windows.layout import TILE_BYTES, Layout
from spectral.system.arrays import Shape

_KEPT_BITS = 4  # of a length. The planner keeps fewer, so it has one route for all that are near.


def shortest(shape: Shape) -> Shape:
    """Return the shortest shape that is near one. It names them all."""
    return tuple([length - excess(length, _KEPT_BITS) for length in shape])


def shared_job(
    make: Callable[[Source, Options], Job], source: Source, options: Options, own: Job
) -> Job | None:
    """Return a job whose `shorter` serves all shapes near that of `own`, if there is one."""
    if not _is_one_tile(own):
        return None
    least = shortest(source.shape)
    longest = tuple(length + excess(2 ** length.bit_length() - 1, _KEPT_BITS) for length in least)
    job = make(source._replace(shape=longest), options)
    if not _is_one_tile(job):
        return None
    spans = zip(job.window.spans, least, strict=True)
    window = job.window._replace(spans=tuple(s._replace(length=n, outputs=n) for s, n in spans))
    first, last = Layout.of(window), job.sweeps[0].layout
    return job if (first.axes, first.channels) == (last.axes, last.channels) else None


def _is_one_tile(job: Job) -> bool:
    """Tell whether a job is one tile, which lies as the array does and has no marks to place."""
    window = job.window
    if not job.is_plain or window.shape != window.out_shape or window.uses("shrink"):
        return False
    [sweep] = job.sweeps
    axes = tuple(axis for axis in sweep.layout.axes if axis is not None)
    return (
        sweep.block == sweep.layout.outputs
        and axes == window.order[: len(axes)]
        and sweep.tile_bytes <= TILE_BYTES
        and not sweep.filter.is_fitted_to_lengths
    )
