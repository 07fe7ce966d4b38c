"""Grey morphology with flat footprints: openings, closings and their differences."""

import functools
from collections.abc import Callable, Mapping
from typing import Any, Unpack, cast

import numpy as np
from numpy.typing import ArrayLike

from spectral.core import checks, dtypes, lazy, traits, window
from spectral.core.options import Options, WindowKeywords
from spectral.drivers import outputs
from spectral.filters.order import Size, checked_window, maximum_filter, minimum_filter
from spectral.filters.results import check_out
from spectral.system.arrays import Array, DType

_Extreme = Callable[..., Array]
_Modes = tuple[str, ...]


@traits.filter_()
def opening(
    image: ArrayLike,
    size: Size = None,
    *,
    footprint: ArrayLike | None = None,
    **options: Unpack[WindowKeywords],
) -> Array:
    """Remove the bright details that the window does not fit inside.

    Each sample becomes the greatest of the minima of the windows that hold it. So none rises, and
    a second opening changes nothing, for any footprint. To keep that true, windows end at the
    border unless it is "wrap", "constant", or a reflection that the footprint shares. The
    arguments are those of `minimum_filter`.

    Examples
    --------
    >>> spectral.opening([1, 9, 1, 5, 6, 7, 2], 3)
    array([1, 1, 1, 5, 5, 5, 2])
    """
    call = _Call(image, size, footprint, options)
    return call.deliver(call.opened())


@traits.filter_()
def closing(
    image: ArrayLike,
    size: Size = None,
    *,
    footprint: ArrayLike | None = None,
    **options: Unpack[WindowKeywords],
) -> Array:
    """Fill the dark details that the window does not fit inside.

    It is `opening` upside down, with the footprint turned round as in SciPy. No sample falls.

    Examples
    --------
    >>> spectral.closing([8, 0, 8, 4, 3, 2, 7], 3)
    array([8, 8, 8, 4, 4, 4, 7])
    """
    call = _Call(image, size, footprint, options)
    return call.deliver(call.closed())


@traits.filter_()
def top_hat(
    image: ArrayLike,
    size: Size = None,
    *,
    footprint: ArrayLike | None = None,
    **options: Unpack[WindowKeywords],
) -> Array:
    """Keep the bright details that are smaller than the window: the image less its `opening`.

    The result has the image's type. If a signed one is too narrow it saturates, so ask for a
    wider `dtype`. The arguments are those of `minimum_filter`.

    Examples
    --------
    >>> spectral.top_hat([1, 9, 1, 5, 6, 7, 2], 3)
    array([0, 8, 0, 0, 1, 2, 0])
    """
    call = _Call(image, size, footprint, options)
    opened = call.opened()
    return call.deliver(call.difference(call.image, opened, spare=opened))


@traits.filter_()
def black_hat(
    image: ArrayLike,
    size: Size = None,
    *,
    footprint: ArrayLike | None = None,
    **options: Unpack[WindowKeywords],
) -> Array:
    """Return the depth of the dark details smaller than the window: the `closing` less the image.

    Types and arguments are as for `top_hat`.

    Examples
    --------
    >>> spectral.black_hat([8, 0, 8, 4, 3, 2, 7], 3)
    array([0, 8, 0, 0, 1, 2, 0])
    """
    call = _Call(image, size, footprint, options)
    closed = call.closed()
    return call.deliver(call.difference(closed, call.image, spare=closed))


@traits.filter_()
def morphological_gradient(
    image: ArrayLike,
    size: Size = None,
    *,
    footprint: ArrayLike | None = None,
    **options: Unpack[WindowKeywords],
) -> Array:
    """Return each window's range: its greatest sample less its least.

    Types and arguments are as for `top_hat`.

    Examples
    --------
    >>> spectral.morphological_gradient([1, 1, 1, 6, 6, 6], 3)
    array([0, 0, 5, 5, 0, 0])
    """
    call = _Call(image, size, footprint, options)
    highest, lowest = (call.extreme(each, call.image) for each in (maximum_filter, minimum_filter))
    return call.deliver(call.difference(highest, lowest, spare=highest))


class _Call:
    """The checked arguments. Steps work in a type that holds the samples; `deliver` converts."""

    def __init__(self, image: Any, size: Any, footprint: Any, keywords: Mapping[str, Any]) -> None:
        self.image, options = checks.image("image", image), Options.of(keywords)
        dtypes.require_real("image", self.image.dtype)
        self._shape, self._marks = checked_window(self.image, size, footprint, options)
        self._placed = window.place(window.Source.of(self.image), self._shape, options)
        self._spans = [self._placed.spans[axis] for axis in options.filtered_axes(self.image.ndim)]
        self._dtype = dtypes.kept_result(self.image.dtype, options.dtype)
        self._out = keywords.get("out")
        check_out(self.image, self._dtype, self._out)
        self._preserves = options.nan_policy == "preserve"
        self._working = dtypes.kept_result(self.image.dtype, None)
        if self._placed.uses("constant") and not dtypes.is_integer(self._dtype):
            self._working = np.result_type(self._working, dtypes.precision(self._dtype))
        self._keywords = {**keywords, "dtype": self._working}

    def extreme(self, pick: _Extreme, image: Array, **changes: Any) -> Array:
        """Run a minimum or a maximum, with some arguments changed."""
        room = None if self._out is None else outputs.spare_like(image, self._working, self._out)
        size = self._shape if self._marks is None else None
        return pick(
            image, size, **{"footprint": self._marks, **self._keywords, "out": room, **changes}
        )

    def opened(self) -> Array:
        erode, dilate, there, back = self._steps()
        return dilate(erode(self.image, mode=there), mode=back)

    def closed(self) -> Array:
        erode, dilate, there, back = self._steps()
        return erode(dilate(self.image, mode=there), mode=back)

    def _steps(self) -> tuple[_Extreme, _Extreme, _Modes, _Modes]:
        """Return an erosion, the dilation that matches it, and the borders of the two steps."""
        centre = tuple(span.centre for span in self._spans)
        modes = self._modes(centre)
        may_be_empty = {"shrink", "constant"} & {*modes} or self._preserves
        if self._marks is not None and not self._marks[centre] and may_be_empty:
            # Only near a border or a gap does it matter which of its samples a window belongs to.
            places = np.argwhere(self._marks)
            centre = tuple(places[np.square(places - centre).sum(axis=1).argmin()].tolist())
            modes = self._modes(centre)
        sides = list(zip(centre, self._shape, strict=True))
        origin = tuple(at - side // 2 for at, side in sides)
        turned: dict[str, Any] = {
            "footprint": None if self._marks is None else np.flip(self._marks),
            "origin": tuple((side - 1) // 2 - at for at, side in sides),
        }
        return (
            functools.partial(self.extreme, minimum_filter, origin=origin),
            functools.partial(self.extreme, maximum_filter, **turned),
            modes,
            tuple("shrink" if mode == "constant" else mode for mode in modes),
        )

    def _modes(self, centre: tuple[int, ...]) -> _Modes:
        """Return borders under which a sample lies in just those windows that it gets back from."""

        def is_symmetric(axis: int) -> bool:
            marks = self._marks
            alike = marks is None or np.array_equal(marks, np.flip(marks, axis))
            return alike and 2 * centre[axis] + 1 == self._shape[axis]

        return tuple(
            mode
            if mode in ("wrap", "constant")
            or (mode in ("reflect", "mirror") and is_symmetric(axis))
            else "shrink"
            for axis, mode in enumerate(span.mode for span in self._spans)
        )

    def difference(self, high: Array, low: Array, spare: Array) -> Array:
        """Return a difference that is never negative, in a type that holds it."""
        kind = self._working
        if kind.kind == "f" and self._dtype.kind != "b":
            kind = np.result_type(kind, self._dtype)
        exact = np.dtype(f"u{kind.itemsize}") if kind.kind == "i" else kind
        room = None
        if not lazy.is_lazy(spare):
            fits = spare.dtype == kind
            room = np.asarray(spare) if fits else outputs.spare_like(spare, kind, self._out)
        subtract = functools.partial(_subtract, kind=kind, exact=exact, out=room)
        return lazy.elementwise(subtract, high, low, dtype=exact)

    def deliver(self, result: Array) -> Array:
        """Convert a result, and copy the image's frame into it if the border is "keep"."""
        if self._placed.uses("keep"):
            result = outputs.convert(result, self._dtype, None)
            for axis, inside in enumerate(self._placed.fitting()):
                before = [slice(None)] * axis
                slabs: Any = (*before, slice(0, inside.start)), (*before, slice(inside.stop, None))
                first, last = (outputs.convert(self.image[at], self._dtype, None) for at in slabs)
                if lazy.is_lazy(result):
                    joined: Any = np.concatenate([first, result[*before, inside], last], axis)
                    result = joined.rechunk(cast(Any, result).chunks)
                else:
                    result[slabs[0]], result[slabs[1]] = first, last
        return outputs.convert(result, self._dtype, self._out)


def _subtract(high: Array, low: Array, kind: DType, exact: DType, out: Array | None) -> Array:
    """Signed integers wrap in their own `kind`, to the bits of the `exact` difference."""
    with np.errstate(invalid="ignore", over="ignore"):
        if kind.kind == "b":
            values = np.greater(np.asarray(high), np.asarray(low), out=out)
        else:
            values = np.subtract(np.asarray(high), np.asarray(low), out=out, dtype=kind).view(exact)
    if np.ma.isMaskedArray(high) or np.ma.isMaskedArray(low):
        return np.ma.MaskedArray(values, np.ma.getmaskarray(high) | np.ma.getmaskarray(low))
    return values
