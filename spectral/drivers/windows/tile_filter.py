"""What an algorithm is, to the window driver."""

from abc import ABC, abstractmethod

from spectral.drivers.windows.streaming import Frame
from spectral.system.arrays import Array, DType, Shape


class CannotOmitError(ValueError):
    """A filter was asked to leave samples out, and has no meaning without them."""


class TileFilter(ABC):
    """An algorithm, as the driver sees it.

    A tile has contiguous rows and its border already in place, so `out` is its "valid" part.
    A filter must leave the tile as it is, and may be called from several threads at once.
    """

    tile_dtype: DType
    out_dtype: DType
    weighs_own_sample = False
    """Whether it can leave samples out, and an output's own sample is then enough for it."""
    is_all_loops = False
    """Whether only compiled loops touch the samples, for as long as none returns anything true."""
    is_fitted_to_lengths = False
    """Whether it would have been made differently for an array of slightly other lengths."""

    @abstractmethod
    def apply(self, tile: Array, out: Array) -> None:
        """Filter a tile."""

    def streams(self, out_shape: Shape) -> bool:
        """Tell whether it is so light that a tile of this shape is best read where it lies."""
        return False

    def stream(self, rows: Array, frame: Frame, out: Array) -> bool:
        """Filter a tile that lies in `rows`. Return False if it needs `apply` after all."""
        return False

    def skip_nans(self, tile: Array, out: Array, keeps_gaps: bool) -> bool:
        """Filter a tile without its NaNs, if it has a quicker way than `apply_omitting`.

        An output is NaN where nothing was left, or with `keeps_gaps` where its own sample is.
        """
        return False

    def apply_omitting(self, tile: Array, missing: Array, out: Array) -> Array:
        """Filter a tile without its `missing` samples. Return where no sample was left."""
        raise NotImplementedError(f"{type(self).__name__} was planned without missing samples")
