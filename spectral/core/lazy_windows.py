"""Window filters on Dask arrays: one task for each chunk, on the samples that its windows need.

Borders are left to the ordinary driver. A task's block reaches an end of the array whenever a
window crosses that end, so the block's own border is the right one.
"""

import itertools
from collections.abc import Callable
from typing import Any, NamedTuple

import dask.array
import numpy as np
from dask.base import tokenize
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import DataNode, Task, TaskRef

from spectral.core import borders, lazy
from spectral.core.checks import Array, Shape
from spectral.core.options import Options
from spectral.core.window import Source, Span

Make = Callable[[Source, Options], Any]


class _Reach(NamedTuple):
    """Along one axis, what a chunk of the result needs."""

    pieces: list[tuple[int, slice]]  # an input chunk, and the part of it
    outputs: int
    lead: int


def run(make: Make, image: Any, options: Options) -> Any:
    """Return the lazy result of a window filter."""
    job = make(Source.of(image), options)  # checks the arguments now
    if 0 in job.shape:
        return dask.array.from_array(np.empty(job.shape, job.dtype))
    # Dask already runs a task on every core.
    options = options.hashable()._replace(workers=options.workers or 1)
    chunks = tuple(map(_out_chunks, image.chunks, job.window.spans))
    reaches = list(map(_reaches, image.chunks, chunks, job.window.spans))
    name = f"spectral-{tokenize(image, make, options)}"
    graph: dict[Any, Any] = {f"{name}-filter": DataNode(f"{name}-filter", (make, options))}

    def piece(parts: tuple[tuple[int, slice], ...]) -> TaskRef:
        index, cuts = zip(*parts, strict=True)
        if all(
            cut.stop - cut.start == sizes[at]
            for at, cut, sizes in zip(index, cuts, image.chunks, strict=True)
        ):
            return TaskRef((image.name, *index))
        key = (f"halo-{name}", *index, *(end for cut in cuts for end in (cut.start, cut.stop)))
        graph[key] = Task(key, _cut, TaskRef((image.name, *index)), cuts)
        return TaskRef(key)

    for index in np.ndindex(*map(len, chunks)):
        needs = [along[at] for along, at in zip(reaches, index, strict=True)]
        sides = tuple(tuple(cut.stop - cut.start for _, cut in need.pieces) for need in needs)
        part = tuple((need.outputs, need.lead) for need in needs)
        pieces = map(piece, itertools.product(*(need.pieces for need in needs)))
        graph[name, *index] = Task(
            (name, *index), _filter, TaskRef(f"{name}-filter"), part, sides, *pieces
        )
    layers = HighLevelGraph.from_collections(name, graph, dependencies=[image])
    return dask.array.Array(layers, name, chunks, meta=lazy.blank(image, job.dtype))


def _out_chunks(chunks: Shape, span: Span) -> Shape:
    """Keep the input's chunks, with any change of length at the end."""
    if span.outputs == span.length:
        return chunks
    edges = [edge for edge in itertools.accumulate(chunks[:-1]) if edge < span.outputs]
    return tuple(np.diff([0, *edges, span.outputs]).tolist())


def _reaches(chunks: Shape, out_chunks: Shape, span: Span) -> list[_Reach]:
    edges, found = np.cumsum([0, *chunks]), []
    for start, stop in itertools.pairwise(itertools.accumulate(out_chunks, initial=0)):
        first, end = start - span.lead, max(stop, start + 1) - span.lead + span.size - 1
        if span.mode == "wrap" and end - first <= span.length:
            low, high = first, end  # fetched from both ends, so no border is left
        elif span.mode == "wrap":
            low, high = 0, span.length
        else:
            # Past a border, only the nearest stretch and its reflection can matter.
            inside = np.clip([first, end - 1], 0, span.length - 1)
            beyond = np.concatenate(
                [np.arange(first, min(end, 0)), np.arange(max(first, span.length), end)]
            )
            used = np.append(inside, borders.source_positions(beyond, span.length, span.mode))
            low, high = int(used.min()), int(used.max()) + 1
        found.append(_Reach(_pieces(edges, low, high), stop - start, low - first))
    return found


def _pieces(edges: Array, low: int, high: int) -> list[tuple[int, slice]]:
    """Cut a stretch, which may wrap round, at the edges of the chunks."""
    pieces = []
    while low < high:
        at = low % int(edges[-1])
        chunk = int(edges.searchsorted(at, "right")) - 1
        start, count = at - int(edges[chunk]), min(high - low, int(edges[chunk + 1]) - at)
        pieces.append((chunk, slice(start, start + count)))
        low += count
    return pieces


def _cut(chunk: Array, cuts: tuple[slice, ...]) -> Array:
    return chunk[cuts].copy()  # a view would keep the whole chunk in memory


def _filter(
    planner: tuple[Make, Options], part: Any, sides: tuple[Shape, ...], *pieces: Array
) -> Array:
    make, options = planner
    block = pieces[0]
    if len(pieces) > 1:
        masked = any(map(np.ma.isMaskedArray, pieces))
        block = (np.ma.empty if masked else np.empty)(tuple(map(sum, sides)), block.dtype)
        cuts = (
            itertools.starmap(slice, itertools.pairwise(itertools.accumulate(along, initial=0)))
            for along in sides
        )
        for region, piece in zip(itertools.product(*cuts), pieces, strict=True):
            block[region] = piece
    block = block if np.ma.isMaskedArray(block) else np.asarray(block)
    return make(Source.of(block), options._replace(part=part))(block)
