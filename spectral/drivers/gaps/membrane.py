"""Smooth values for holes in N-D: each is the mean of its neighbours, as in a stretched membrane.

That is Laplace's equation, with one unknown for each missing sample, so the time follows the
holes and not the array. Conjugate gradients solve it, guided by ever coarser copies of the holes
(aggregation multigrid), without which the steps would grow with the widest hole.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph, linalg

from spectral.system.arrays import Array, Shape

_RESIDUAL = 1e-10  # where to stop, with each hole's rim scaled to the range 0 to 1
_SOLVED_DIRECTLY = 500  # unknowns
_DAMPING = 0.8  # of a Jacobi step, so that it smooths
_OVERSHOOT = 1.6  # a coarse correction is flat over each block, which makes it too small


class _Links(NamedTuple):
    """What each missing sample touches. They are numbered in C order."""

    pairs: Any  # a sparse matrix with a one for each two that are neighbours
    on_rim: Array  # the missing ones that have a finite neighbour, once for each
    rim_values: Array  # those neighbours


def fill(samples: Array, holes: Array, axes: Shape) -> Array:
    """Return a value for each hole, in C order: NaN where no finite sample borders on it."""
    places = np.flatnonzero(holes)
    pairs, on_rim, rim_values = _links(samples, places, axes)
    count, hole_of = csgraph.connected_components(pairs, directed=False)
    lows, highs = np.full(count, np.inf), np.full(count, -np.inf)
    np.minimum.at(lows, hole_of[on_rim], rim_values)
    np.maximum.at(highs, hole_of[on_rim], rim_values)
    has_rim = lows <= highs
    lows, highs = (np.where(has_rim, ends, np.nan)[hole_of] for ends in (lows, highs))

    # Each hole has its own scale, so a huge sample beside one costs the others no accuracy.
    half_spans = highs / 2 - lows / 2  # halves cannot overflow
    heights = (rim_values / 2 - lows[on_rim] / 2) / np.where(half_spans > 0, half_spans, 1)[on_rim]
    pulls = np.bincount(on_rim, heights, len(places))
    neighbours = pairs.sum(axis=1) + np.bincount(on_rim, minlength=len(places))
    laplacian = sparse.diags_array(neighbours + 1.0 * ~has_rim[hole_of]).tocsr() - pairs
    guide = _Level(laplacian, places, holes.shape, axes)
    preconditioner = linalg.LinearOperator(laplacian.shape, guide.estimate, dtype=float)
    shares, _ = linalg.cg(laplacian, pulls, rtol=0, atol=_RESIDUAL, M=preconditioner)
    rise = shares.clip(0, 1) * half_spans
    return np.minimum(lows + rise + rise, highs)


def _links(samples: Array, places: Array, axes: Shape) -> _Links:
    where = np.unravel_index(places, samples.shape)
    befores, afters, on_rim, rim_values = [], [], [], []
    for axis in axes:
        stride = int(np.prod(samples.shape[axis + 1 :]))
        for step, end in (-1, 0), (1, samples.shape[axis] - 1):
            own = np.flatnonzero(where[axis] != end)
            wanted = places[own] + step * stride
            found = places.searchsorted(wanted).clip(max=len(places) - 1)
            is_hole = places[found] == wanted
            befores.append(own[is_hole])
            afters.append(found[is_hole])
            values = samples[np.unravel_index(wanted[~is_hole], samples.shape)].astype(float)
            on_rim.append(own[~is_hole][np.isfinite(values)])
            rim_values.append(values[np.isfinite(values)])
    ends = np.concatenate(befores), np.concatenate(afters)
    pairs = sparse.csr_array((np.ones(len(ends[0])), ends), shape=(len(places),) * 2)
    return _Links(pairs, np.concatenate(on_rim), np.concatenate(rim_values))


class _Level:
    """The equations on one grid, and through them on all the coarser ones."""

    def __init__(self, matrix: Any, places: Array, shape: Shape, axes: Shape) -> None:
        self._matrix = matrix
        self._coarser: _Level | None = None
        if len(places) <= _SOLVED_DIRECTLY or all(shape[axis] == 1 for axis in axes):
            self._solve = linalg.splu(matrix.tocsc()).solve
            return
        self._steps = _DAMPING / matrix.diagonal()
        where = np.unravel_index(places, shape)
        halved = tuple(at // 2 if axis in axes else at for axis, at in enumerate(where))
        smaller = tuple(-(-n // 2) if axis in axes else n for axis, n in enumerate(shape))
        blocks, self._block_of = np.unique(
            np.ravel_multi_index(halved, smaller), return_inverse=True
        )
        entries = matrix.tocoo()
        ends = self._block_of[entries.row], self._block_of[entries.col]
        merged = sparse.csr_array((entries.data, ends), shape=(len(blocks),) * 2)
        self._coarser = _Level(merged, blocks, smaller, axes)

    def estimate(self, pulls: Array) -> Array:
        """Solve roughly: smooth, correct on the coarser grid, and smooth again."""
        if self._coarser is None:
            return self._solve(pulls)
        values = self._steps * pulls
        rest = np.bincount(self._block_of, pulls - self._matrix @ values)
        values += (_OVERSHOOT * self._coarser.estimate(rest))[self._block_of]
        return values + self._steps * (pulls - self._matrix @ values)
