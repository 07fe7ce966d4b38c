"""What a job of the field is given, and what it races."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import cv2
import diplib
import numpy as np

from benchmarks.data import photograph
from spectral.system.arrays import Array, Shape

_DIMENSIONS = {1: 0.2, 2: 0.6, 3: 0.2}
_TYPES = {"uint8": 0.3, "uint16": 0.2, "int16": 0.05, "float32": 0.3, "float64": 0.15}
_STRIDES = {"packed": 0.65, "cropped": 0.15, "transposed": 0.1, "flipped": 0.05, "stepped": 0.05}
_BORDERS = {"reflect": 0.4, "mirror": 0.15, "nearest": 0.15, "constant": 0.2, "wrap": 0.1}
_NOVELTIES = {"repeated": 0.6, "new arguments": 0.2, "new shape": 0.2}
_SAMPLES = 2**13, 2**22
_COLOURED = 0.25  # of the pictures

_OPENCV_BORDERS = {
    "reflect": cv2.BORDER_REFLECT,
    "mirror": cv2.BORDER_REFLECT_101,
    "nearest": cv2.BORDER_REPLICATE,
    "constant": cv2.BORDER_CONSTANT,
}
_NUMPY_BORDERS = {"reflect": "symmetric", "mirror": "reflect", "nearest": "edge"}

Call = Callable[[Array], Any]


class Contest(NamedTuple):
    """One call, as each library spells it."""

    name: str
    ours: Call
    peers: dict[str, Call]
    expected: Call
    tolerance: float = 0  # in the result's own units


class Scene(NamedTuple):
    """An array, and how it is to be filtered."""

    sides: Shape  # of the filtered axes
    colour: bool
    dtype: str
    strides: str
    border: str
    keeps_type: bool  # a linear filter of integers is asked for the same integers
    novelty: str
    reach: float  # from 0 for the smallest windows to 1 for the largest
    seed: int

    @classmethod
    def drawn(cls, rng: np.random.Generator) -> Scene:
        ndim = _pick(rng, _DIMENSIONS)
        colour = ndim == 2 and rng.random() < _COLOURED
        samples = math.exp(rng.uniform(*np.log(_SAMPLES))) / (3 if colour else 1)
        aspect = rng.uniform(-0.5, 0.5, ndim)
        sides = samples ** (1 / ndim) * np.exp(aspect - aspect.mean())
        dtype, strides, border = (_pick(rng, odds) for odds in (_TYPES, _STRIDES, _BORDERS))
        return cls(
            tuple(sides.astype(int).tolist()),
            colour,
            dtype,
            strides,
            border,
            "int" in dtype and rng.random() < 0.5,
            _pick(rng, _NOVELTIES),
            rng.random(),
            int(rng.integers(2**32)),
        )

    def __str__(self) -> str:
        words = [f"{'×'.join(map(str, self.sides))}{' RGB' * self.colour} {self.dtype}"]
        usual = "packed", "reflect", "repeated"
        words += [word for word in (self.strides, self.border, self.novelty) if word not in usual]
        return ", ".join(words)

    @property
    def ndim(self) -> int:
        return len(self.sides)

    @property
    def samples(self) -> int:
        return math.prod(self.sides) * (3 if self.colour else 1)

    @property
    def white(self) -> float:
        return np.iinfo(self.dtype).max if "int" in self.dtype else 1

    @property
    def working_type(self) -> str:
        return "float64" if self.dtype == "float64" else "float32"

    @property
    def channels(self) -> dict[str, Any]:
        return {"channel_axis": -1} if self.colour else {}

    @property
    def options(self) -> dict[str, Any]:
        return self.channels | ({} if self.border == "reflect" else {"mode": self.border})

    @property
    def scipy(self) -> dict[str, Any]:
        return {"mode": self.border, "axes": tuple(range(self.ndim))}

    @property
    def opencv(self) -> dict[str, Any] | None:
        """OpenCV's options, or None if it cannot filter the array."""
        fits = self.ndim < 3 and self.border in _OPENCV_BORDERS
        return {"borderType": _OPENCV_BORDERS[self.border]} if fits else None

    def between(self, least: float, most: float) -> float:
        """Return a window's size, by the scene's reach. Small ones are the more usual."""
        return least * (most / least) ** (self.reach**1.5)

    def side(self, most: float) -> int:
        """Return an odd side from 3 up."""
        return max(3, int(self.between(2.5, min(most, min(self.sides) / 2))) | 1)

    def for_opencv(self, side: int) -> tuple[int, int]:
        """Return a window's width and height. A signal is one row."""
        return side, side if self.ndim == 2 else 1

    def for_diplib(self, image: Array) -> Any:
        return diplib.Image(image, 2 if self.colour else None)

    def padded(self, image: Array, reach: int) -> Array:
        widths = [(reach, reach)] * self.ndim + [(0, 0)] * self.colour
        return np.pad(image, widths, _NUMPY_BORDERS.get(self.border, self.border))

    def image(self) -> Array:
        """Return the photograph, laid out in memory as the scene says."""
        sides, channels = self.sides, (3,) * self.colour
        order = (*reversed(range(self.ndim)), *range(self.ndim, self.ndim + self.colour))
        whole = {
            "cropped": tuple(side + 7 for side in sides),
            "transposed": sides[::-1],
            "stepped": tuple(2 * side for side in sides),
        }.get(self.strides, sides)
        made = "uint16" if self.dtype == "int16" else self.dtype
        pixels = photograph.__wrapped__(whole + channels, made)
        if self.dtype == "int16":
            pixels = (pixels ^ 2**15).view("int16")
        if self.strides == "transposed":
            return pixels.transpose(order)
        cut = {"cropped": slice(3, -4), "stepped": slice(None, None, 2)}.get(self.strides)
        return (
            pixels[::-1] if self.strides == "flipped" else pixels[(cut or slice(None),) * self.ndim]
        )


def as_rows(image: Array) -> Array:
    """Return a signal as the single row that OpenCV wants."""
    return image[None] if image.ndim == 1 else image


def _pick(rng: np.random.Generator, odds: dict[Any, float]) -> Any:
    return rng.choice(list(odds), p=list(odds.values())).item()
