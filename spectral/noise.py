"""Noise models, for testing filters.

Each keeps the image's type, and passes NaN and masked samples through. The same `rng`, a seed or
a NumPy Generator, gives the same noise. The options are those of `spectral.stretch`, and `mask`
picks the samples that are disturbed.
"""

import functools
from collections.abc import Callable
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from spectral.core import checks, traits
from spectral.core.blocks import blocks
from spectral.core.warning import warn
from spectral.drivers import copying
from spectral.drivers.points.channel import Channel
from spectral.drivers.points.picture import GreyKeywords, Picture
from spectral.system.arrays import Array

__all__ = ["gaussian", "impulse", "salt_and_pepper"]

_BLOCK_SAMPLES = 2**16


def __dir__() -> list[str]:
    return __all__


@traits.map_(meanings={"sigma": "level"})
def gaussian(
    image: ArrayLike, sigma: float, *, rng: Any = None, **options: Unpack[GreyKeywords]
) -> Array:
    """Add normal noise with a standard deviation of `sigma`, in the image's own units.

    Integers saturate. Floats are clipped only to `limits` that are given.

    Examples
    --------
    >>> spectral.noise.gaussian(np.full(10**5, 100, "uint8"), 5, rng=0).std().round()
    np.float64(5.0)
    """
    sigma = checks.nonnegative("sigma", sigma)

    def disturb(samples: Array, channel: Channel, generator: np.random.Generator) -> Array:
        noisy = samples + generator.normal(0, sigma, samples.shape) if sigma else samples
        return noisy.clip(*channel.given_limits) if channel.given_limits else noisy

    return _add(image, disturb, rng, options)


@traits.map_()
def salt_and_pepper(
    image: ArrayLike, amount: float, *, rng: Any = None, **options: Unpack[GreyKeywords]
) -> Array:
    """Turn each sample black or white, alike, with a chance of `amount`.

    Examples
    --------
    >>> np.unique(spectral.noise.salt_and_pepper(np.full(100, 0.5), 0.5, rng=0))
    array([0. , 0.5, 1. ])
    """
    return _spikes(image, amount, 0.5, rng, options)


@traits.map_()
def impulse(
    image: ArrayLike, amount: float, *, rng: Any = None, **options: Unpack[GreyKeywords]
) -> Array:
    """Turn each sample white with a chance of `amount`.

    Examples
    --------
    >>> np.unique(spectral.noise.impulse(np.full(100, 9, "uint8"), 0.5, rng=0))
    array([  9, 255], dtype=uint8)
    """
    return _spikes(image, amount, 1, rng, options)


def _spikes(
    image: Any, amount: float, white_share: float, rng: Any, options: GreyKeywords
) -> Array:
    if not 0 <= checks.real("amount", amount) <= 1:
        raise ValueError(f"amount={amount} must be a fraction from 0 to 1")

    def disturb(samples: Array, channel: Channel, generator: np.random.Generator) -> Array:
        draws = generator.random(samples.shape)
        black, white = np.array(channel.limits, samples.dtype)
        return np.where(
            draws < amount, np.where(draws < amount * white_share, white, black), samples
        )

    return _add(image, disturb, rng, options, _warn_of_another_scale)


def _warn_of_another_scale(channel: Channel) -> None:
    if channel.samples.dtype.kind == "f" and not channel.given_limits:
        low, high = channel.extent() or (0, 1)
        if low < -1 or high > 2:  # further than noise or ringing takes an image in 0 to 1
            warn(
                f"image has values from {low:g} to {high:g}, but for floats black is 0 and white "
                "is 1; give limits=(black, white), such as limits=(0, 255)"
            )


def _add(
    image: Any,
    disturb: Callable[[Array, Channel, np.random.Generator], Array],
    rng: Any,
    options: GreyKeywords,
    check: Callable[[Channel], None] = lambda _: None,
) -> Array:
    picture, generator = Picture(image, options), checks.generator(rng)
    seed = int(generator.integers(2**63)) if picture.is_lazy else None

    def write(channel: Channel, out: Array) -> None:
        # Chunks run in any order, and perhaps twice, so each has a stream of its own.
        own = (
            generator
            if seed is None
            else np.random.default_rng([seed, channel.index, *channel.corner])
        )
        for region in blocks(out.shape, _BLOCK_SAMPLES):
            samples, counted = channel.samples[region], channel.counted(region)
            copying.store(disturb(samples, channel, own), out[region])
            if counted is not None:
                np.copyto(out[region], samples, where=~counted)

    def prepare(channel: Channel) -> Callable[[Array], None]:
        check(channel)
        return functools.partial(write, channel)

    return picture.fill(prepare)
