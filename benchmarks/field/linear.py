"""The field's linear filters and transforms.

Each function makes the contest for a scene, or None if the scene does not suit it. `turn` counts
the calls, for those whose arguments can be new every time.
"""

from typing import Any

import cv2
import diplib
import numpy as np
import scipy.fft
import skimage
from scipy import ndimage, signal

import spectral
from benchmarks.field.scenes import Call, Contest, Scene, as_rows
from benchmarks.fourier_cases import by_gains
from spectral.core.dtypes import ACCURACY
from spectral.system.arrays import Array

_DEPTHS = {"float32": cv2.CV_32F, "float64": cv2.CV_64F}


def nudged(value: float, turn: int) -> float:
    """Return a value up to a fifth greater, and never the same one twice."""
    return value * (1 + 0.2 * (turn * 0.618034 % 1))


def _result(scene: Scene) -> str:
    return scene.dtype if scene.keeps_type else scene.working_type


def _depth(scene: Scene) -> int:
    return -1 if scene.keeps_type else _DEPTHS[scene.working_type]


def _options(scene: Scene) -> dict[str, Any]:
    return scene.options | ({"dtype": scene.dtype} if scene.keeps_type else {})


def _contest(
    scene: Scene, name: str, ours: Call, peers: dict[str, Call], exact: Call, gain: float = 1
) -> Contest:
    """`exact` takes float64. An integer result is rounded, and saturates."""
    limits = np.iinfo(scene.dtype) if scene.keeps_type else np.finfo(float)
    return Contest(
        name + " to integers" * scene.keeps_type,
        ours,
        peers,
        lambda x: exact(x.astype(float)).clip(limits.min, limits.max),
        ACCURACY[np.dtype(scene.working_type)] * gain * scene.white + 0.5 * scene.keeps_type,
    )


def _convolution(scene: Scene, name: str, kernel: Array) -> Contest:
    kernel = kernel.astype(scene.working_type)
    whole = kernel[..., None] if scene.colour else kernel
    turned, axes = np.atleast_2d(np.flip(kernel)).copy(), scene.scipy["axes"]
    options, result, depth, border = _options(scene), _result(scene), _depth(scene), scene.opencv
    peers: dict[str, Call] = {
        "SciPy fftconvolve": lambda x: signal.fftconvolve(x, whole, "same", axes),
        "SciPy oaconvolve": lambda x: signal.oaconvolve(x, whole, "same", axes),
    }
    if kernel.size < 400:
        peers["SciPy ndimage"] = lambda x: ndimage.convolve(x, whole, result, scene.border)
    if border:
        peers["OpenCV"] = lambda x: cv2.filter2D(as_rows(x), depth, turned, **border)
    elif not scene.colour:
        weights = diplib.Image(kernel, None)
        peers["DIPlib"] = lambda x: diplib.Convolution(scene.for_diplib(x), weights)
    return _contest(
        scene,
        name,
        lambda x: spectral.convolve(x, kernel, **options),
        peers,
        lambda x: signal.fftconvolve(
            scene.padded(x, len(kernel) // 2), whole.astype(float), "valid", axes
        ),
        float(np.abs(kernel).sum()),
    )


def dense(scene: Scene, turn: int) -> Contest:
    side = scene.side((4001, 101, 21)[scene.ndim - 1])
    weights = np.random.default_rng([scene.seed, turn]).uniform(-0.3, 1, (side,) * scene.ndim)
    return _convolution(scene, f"`convolve` {side}", weights / np.abs(weights).sum())


def whole_numbers(scene: Scene, turn: int) -> Contest:
    side = scene.side(6)
    weights = np.random.default_rng([scene.seed, turn]).integers(-2, 4, (side,) * scene.ndim)
    return _convolution(scene, f"`convolve` {side}, whole weights", weights)


def gaussian(scene: Scene, turn: int) -> Contest:
    sigma = nudged(
        scene.between(0.7, min((200, 30, 6)[scene.ndim - 1], min(scene.sides) / 8)), turn
    )
    side = 2 * int(4 * sigma + 0.5) + 1
    options, result, depth, border = _options(scene), _result(scene), _depth(scene), scene.opencv

    def by_opencv(x: Array) -> Array:
        if result == scene.dtype:
            return cv2.GaussianBlur(as_rows(x), scene.for_opencv(side), sigma, **border)
        line = cv2.getGaussianKernel(side, sigma)
        return cv2.sepFilter2D(as_rows(x), depth, line, line if scene.ndim == 2 else 1.0, **border)

    def by_scipy(x: Array, output: str = "float64") -> Array:
        return ndimage.gaussian_filter(x, sigma, output=output, **scene.scipy)

    peers: dict[str, Call] = {
        "SciPy ndimage": lambda x: by_scipy(x, result),
        "DIPlib": lambda x: diplib.Gauss(scene.for_diplib(x), sigma),
    }
    return _contest(
        scene,
        f"Gaussian σ {sigma:.2g}",
        lambda x: spectral.gaussian_filter(x, sigma, **options),
        peers | ({"OpenCV": by_opencv} if border else {}),
        by_scipy,
    )


def mean(scene: Scene, _: int) -> Contest:
    side = scene.side((2001, 101, 21)[scene.ndim - 1])
    options, result, depth, border = _options(scene), _result(scene), _depth(scene), scene.opencv
    peers: dict[str, Call] = {
        "SciPy ndimage": lambda x: ndimage.uniform_filter(x, side, result, **scene.scipy),
        "DIPlib": lambda x: diplib.Uniform(scene.for_diplib(x), diplib.Kernel(side, "rectangular")),
    }
    if border:
        peers["OpenCV"] = lambda x: cv2.boxFilter(
            as_rows(x), depth, scene.for_opencv(side), **border
        )
    return _contest(
        scene,
        f"mean {side}",
        lambda x: spectral.mean_filter(x, side, **options),
        peers,
        lambda x: ndimage.uniform_filter(x, side, **scene.scipy),
    )


def binomial(scene: Scene, _: int) -> Contest:
    side = scene.side(6)
    line = np.asarray(spectral.kernels.binomial(side, ndim=1))
    options, result, depth, border = _options(scene), _result(scene), _depth(scene), scene.opencv

    def by_scipy(x: Array, output: str = "float64") -> Array:
        for axis in range(scene.ndim):
            x = ndimage.convolve1d(x, line, axis, output, scene.border)
        return x

    def by_opencv(x: Array) -> Array:
        if result == scene.dtype:  # with no σ, its small Gaussians are binomials
            return cv2.GaussianBlur(as_rows(x), scene.for_opencv(side), 0, **border)
        return cv2.sepFilter2D(as_rows(x), depth, line, line if scene.ndim == 2 else 1.0, **border)

    return _contest(
        scene,
        f"binomial {side}",
        lambda x: spectral.binomial_filter(x, side, **options),
        {"SciPy ndimage": lambda x: by_scipy(x, result)}
        | ({"OpenCV": by_opencv} if border else {}),
        by_scipy,
    )


def laplace(scene: Scene, _: int) -> Contest:
    options, result, depth, border = _options(scene), _result(scene), _depth(scene), scene.opencv
    peers: dict[str, Call] = {"SciPy ndimage": lambda x: ndimage.laplace(x, result, **scene.scipy)}
    if border:
        peers["OpenCV"] = lambda x: cv2.Laplacian(as_rows(x), depth, **border)
    return _contest(
        scene,
        "`laplace`",
        lambda x: spectral.laplace(x, **options),
        peers,
        lambda x: ndimage.laplace(x, **scene.scipy),
        4 * scene.ndim,
    )


def edges(scene: Scene, _: int) -> Contest | None:
    if scene.ndim == 1:
        return None
    scene = scene._replace(keeps_type=False)
    options, depth, border = scene.options, _depth(scene), scene.opencv

    def by_scipy(x: Array, output: str = "float64") -> Array:
        total = 0
        for along in range(scene.ndim):
            slope = x
            for axis in range(scene.ndim):
                line = [-1, 0, 1] if axis == along else [1, 2, 1]
                slope = ndimage.correlate1d(slope, line, axis, output, scene.border)
            total = total + slope * slope
        return np.sqrt(total)

    peers: dict[str, Call] = {"SciPy ndimage": lambda x: by_scipy(x, scene.working_type)}
    if border:
        peers["OpenCV"] = lambda x: cv2.magnitude(
            cv2.Sobel(x, depth, 1, 0, **border), cv2.Sobel(x, depth, 0, 1, **border)
        )
    return _contest(
        scene,
        "Sobel magnitude",
        lambda x: spectral.gradient_magnitude(x, **options),
        peers,
        by_scipy,
        4**scene.ndim,
    )


def unsharp(scene: Scene, turn: int) -> Contest:
    sigma = nudged(scene.between(0.7, (20, 8, 2.5)[scene.ndim - 1]), turn)
    size, options, border = (
        scene.for_opencv(2 * int(4 * sigma + 0.5) + 1),
        _options(scene),
        scene.opencv,
    )

    def by_scipy(x: Array) -> Array:
        return 2 * x - ndimage.gaussian_filter(x, sigma, **scene.scipy)

    def by_opencv(x: Array) -> Array:
        x = as_rows(x).astype(_result(scene), copy=False)
        return cv2.addWeighted(x, 2, cv2.GaussianBlur(x, size, sigma, **border), -1, 0)

    peers = {"SciPy ndimage": lambda x: by_scipy(x.astype(scene.working_type, copy=False))}
    return _contest(
        scene,
        f"`unsharp_mask` σ {sigma:.2g}",
        lambda x: spectral.unsharp_mask(x, sigma, **options),
        peers | ({"OpenCV": by_opencv} if border else {}),
        by_scipy,
        3,
    )


def butterworth(scene: Scene, turn: int) -> Contest | None:
    if scene.border not in ("reflect", "wrap"):
        return None
    scene = scene._replace(keeps_type=False)
    cutoff, options = 1 / nudged(scene.between(4, 100), turn), scene.options
    theirs = {"high_pass": False, "squared_butterworth": False} | scene.channels
    return _contest(
        scene,
        f"`butterworth` {cutoff:.2g}",
        lambda x: spectral.butterworth(x, cutoff, **options),
        {"scikit-image": lambda x: skimage.filters.butterworth(x, cutoff, **theirs)},
        lambda x: by_gains(x, scene.border, cutoff, 2, scene.scipy["axes"]),
    )


def spectrum(scene: Scene, _: int) -> Contest | None:
    if scene.border != "reflect":
        return None
    axes = scene.scipy["axes"]

    def by_scipy(x: Array) -> Array:
        return scipy.fft.fftshift(np.abs(scipy.fft.fftn(x.astype(float), axes=axes)), axes)

    return Contest(
        "`spectrum`",
        lambda x: spectral.analysis.spectrum(x, **scene.channels).magnitude,
        {"SciPy fft": by_scipy},
        by_scipy,
        1e-14 * scene.samples * scene.white,
    )


def matching(scene: Scene, turn: int) -> Contest | None:
    if scene.colour or scene.border != "reflect":
        return None
    side = scene.side((1001, 101, 21)[scene.ndim - 1]) + 2
    rng = np.random.default_rng([scene.seed, turn])
    patch = (rng.random((side,) * scene.ndim) * scene.white).astype(scene.dtype)

    def by_skimage(x: Array, dtype: str = "float64") -> Array:
        scores = skimage.feature.match_template(
            as_rows(x).astype(dtype), as_rows(patch).astype(dtype)
        )
        return scores[0] if scene.ndim == 1 else scores

    def by_opencv(x: Array) -> Array:
        dtype = "uint8" if scene.dtype == "uint8" else "float32"  # all that it takes
        pair = (as_rows(each).astype(dtype, copy=False) for each in (x, patch))
        return cv2.matchTemplate(*pair, cv2.TM_CCOEFF_NORMED)

    peers: dict[str, Call] = {"scikit-image": lambda x: by_skimage(x, scene.working_type)}
    return Contest(
        f"`match_template` {side}",
        lambda x: spectral.match_template(x, patch),
        peers | ({"OpenCV": by_opencv} if scene.ndim < 3 and scene.dtype != "float64" else {}),
        by_skimage,
        1e-4,
    )
