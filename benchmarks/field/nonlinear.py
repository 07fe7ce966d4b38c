"""The field's order statistics, local statistics and intensity maps, made as in `linear.py`."""

import cv2
import diplib
import numpy as np
import skimage
from scipy import ndimage

import spectral
from benchmarks.field.linear import nudged
from benchmarks.field.scenes import Call, Contest, Scene, as_rows
from spectral.system.arrays import Array

_MOST_VISITS = 2**26  # samples times window, which SciPy checks in a second or two


def _affordable_side(scene: Scene, most: float) -> int:
    return scene.side(min(most, max(3, (_MOST_VISITS / scene.samples) ** (1 / scene.ndim))))


def _window(scene: Scene, side: int) -> tuple[Array, str, str]:
    """Return a square or a disc, with its name and DIPlib's."""
    if scene.ndim == 1 or scene.seed % 2:
        return np.ones((side,) * scene.ndim, bool), str(side), "rectangular"
    disc = np.asarray(spectral.kernels.disk(side // 2, ndim=scene.ndim)) > 0
    return disc, f"disc {side}", "elliptic"


def _sized(footprint: Array) -> dict[str, object]:
    return {"size": len(footprint)} if footprint.all() else {"footprint": footprint}


def _by_channel(scene: Scene, call: Call) -> Call:
    if not scene.colour:
        return call
    return lambda x: [call(x[..., channel]) for channel in range(3)]


def median(scene: Scene, _: int) -> Contest:
    side = _affordable_side(scene, (1001, 41, 9)[scene.ndim - 1])
    footprint, name, shape = _window(scene, side)
    window, options = _sized(footprint), scene.options
    peers: dict[str, Call] = {
        "SciPy ndimage": lambda x: ndimage.median_filter(x, **window, **scene.scipy),
        "DIPlib": lambda x: diplib.MedianFilter(scene.for_diplib(x), diplib.Kernel(side, shape)),
    }
    small = side <= 5 and scene.dtype != "float64"
    if scene.ndim == 2 and "size" in window and (small or scene.dtype == "uint8"):
        peers["OpenCV"] = lambda x: cv2.medianBlur(x, side)  # whatever the border
    return Contest(
        f"median {name}",
        lambda x: spectral.median_filter(x, **window, **options),
        peers,
        peers["SciPy ndimage"],
    )


def percentile(scene: Scene, turn: int) -> Contest:
    side = _affordable_side(scene, (1001, 41, 9)[scene.ndim - 1])
    footprint, name, shape = _window(scene, side)
    window, options, share = _sized(footprint), scene.options, nudged(70, turn)
    kernel = diplib.Kernel(side, shape)
    peers: dict[str, Call] = {
        "SciPy ndimage": lambda x: ndimage.percentile_filter(x, share, **window, **scene.scipy),
        "DIPlib": lambda x: diplib.PercentileFilter(scene.for_diplib(x), share, kernel),
    }
    return Contest(
        f"percentile {name}",
        lambda x: spectral.percentile_filter(x, share, **window, **options),
        peers,
        peers["SciPy ndimage"],
    )


def maximum(scene: Scene, _: int) -> Contest:
    most = (2001, 101, 21)[scene.ndim - 1]
    side = scene.side(most) if scene.ndim == 1 or scene.seed % 2 else _affordable_side(scene, most)
    footprint, name, shape = _window(scene, side)
    window, options, border = _sized(footprint), scene.options, scene.opencv
    element = np.atleast_2d(footprint).astype(np.uint8)
    peers: dict[str, Call] = {
        "SciPy ndimage": lambda x: ndimage.maximum_filter(x, **window, **scene.scipy),
        "DIPlib": _by_channel(
            scene, lambda x: diplib.Dilation(diplib.Image(x, None), diplib.SE(side, shape))
        ),
    }
    if border:
        peers["OpenCV"] = lambda x: cv2.dilate(as_rows(x), element, **border)
    return Contest(
        f"maximum {name}",
        lambda x: spectral.maximum_filter(x, **window, **options),
        peers,
        peers["SciPy ndimage"],
    )


def deviation(scene: Scene, _: int) -> Contest:
    side = scene.side((1001, 61, 15)[scene.ndim - 1])
    options, border, size = scene.options, scene.opencv, scene.for_opencv(side)
    depth = cv2.CV_64F if scene.dtype == "float64" else cv2.CV_32F

    def by_scipy(x: Array, dtype: str = "float64") -> Array:
        x = x.astype(dtype, copy=False)
        means = [ndimage.uniform_filter(power, side, **scene.scipy) for power in (x, x * x)]
        return np.sqrt(np.maximum(means[1] - means[0] ** 2, 0))

    def by_opencv(x: Array) -> Array:
        level = cv2.boxFilter(as_rows(x), depth, size, **border)
        return cv2.sqrt(cv2.sqrBoxFilter(as_rows(x), depth, size, **border) - level * level)

    peers: dict[str, Call] = {"SciPy ndimage": lambda x: by_scipy(x, scene.working_type)}
    return Contest(
        f"`local_std` {side}",
        lambda x: spectral.local_std(x, side, **options),
        peers | ({"OpenCV": by_opencv} if border else {}),
        by_scipy,
        2e-5 * scene.white,
    )


def bilateral(scene: Scene, turn: int) -> Contest | None:
    border = scene.opencv
    if scene.ndim != 2 or scene.colour or not border or scene.dtype not in ("uint8", "float32"):
        return None
    radius = _affordable_side(scene, 15) // 2 + 1
    sigma, spread = radius / 3, nudged(0.1, turn) * scene.white
    options = scene.options | {"radius": radius, "dtype": scene.dtype}

    def plainly(x: Array) -> Array:
        padded, total, weights = scene.padded(x * 1.0, radius), 0.0, 0.0
        for row, column in np.ndindex(2 * radius + 1, 2 * radius + 1):
            if (distance := np.hypot(row - radius, column - radius)) <= radius:
                other = padded[row : row + len(x), column : column + x.shape[1]]
                weight = np.exp(-((distance / sigma) ** 2 + ((other - x) / spread) ** 2) / 2)
                total, weights = total + weight * other, weights + weight
        return total / weights

    return Contest(
        f"bilateral {2 * radius + 1}",
        lambda x: spectral.bilateral_filter(x, sigma, spread, **options),
        {"OpenCV": lambda x: cv2.bilateralFilter(x, 2 * radius + 1, spread, sigma, **border)},
        plainly,
        _rounding(scene),
    )


def _rounding(scene: Scene) -> float:
    return 1e-5 * scene.white + 0.5 * ("int" in scene.dtype)


def _is_picture(scene: Scene) -> bool:
    """Intensity maps have no border, and the peers disagree on where signed black is."""
    return scene.border == "reflect" and scene.dtype != "int16"


def _as_plane(image: Array) -> Array:
    return image.reshape(len(image), -1) if image.ndim > 2 else as_rows(image)


def equalize(scene: Scene, _: int) -> Contest | None:
    if not _is_picture(scene):
        return None
    peers: dict[str, Call] = {
        "scikit-image": lambda x: skimage.exposure.equalize_hist(_as_plane(x))
    }
    if scene.dtype == "uint8":
        peers["OpenCV"] = lambda x: cv2.equalizeHist(_as_plane(x))
    return Contest(
        "`equalize`",
        spectral.equalize,
        peers,
        lambda x: np.sort(x, None).searchsorted(x, "right") / x.size * scene.white,
        _rounding(scene),
    )


def clahe(scene: Scene, turn: int) -> Contest | None:
    if scene.ndim != 2 or scene.colour or scene.dtype != "uint8" or scene.border != "reflect":
        return None
    limit = nudged(2, turn)
    return Contest(
        "CLAHE",
        lambda x: spectral.clahe(x, 8, limit),
        {"OpenCV": lambda x: cv2.createCLAHE(limit, (8, 8)).apply(x)},
        lambda x: cv2.createCLAHE(limit, (8, 8)).apply(x),
        1 if all(side % 8 == 0 for side in scene.sides) else 24,  # it pads to whole tiles
    )


def stretch(scene: Scene, turn: int) -> Contest | None:
    if not _is_picture(scene):
        return None
    shares = nudged(1, turn), 99

    def plainly(x: Array) -> Array:
        low, high = np.percentile(x.astype(float), shares)
        return ((x.astype(float) - low) / (high - low)).clip(0, 1) * scene.white

    def by_skimage(x: Array) -> Array:
        return skimage.exposure.rescale_intensity(x, tuple(np.percentile(x, shares)))

    return Contest(
        "`stretch`",
        lambda x: spectral.stretch(x, percentiles=shares),
        {"scikit-image": by_skimage},
        plainly,
        _rounding(scene),
    )


def gamma(scene: Scene, turn: int) -> Contest | None:
    if not _is_picture(scene):
        return None
    power = nudged(0.6, turn)
    peers: dict[str, Call] = {"scikit-image": lambda x: skimage.exposure.adjust_gamma(x, power)}
    if scene.dtype == "uint8":
        levels = np.arange(256) / 255
        peers["OpenCV"] = lambda x: cv2.LUT(_as_plane(x), np.rint(255 * levels**power).astype("u1"))
    elif scene.white == 1:
        peers["NumPy"] = lambda x: x**power
    return Contest(
        "`adjust_gamma`",
        lambda x: spectral.adjust_gamma(x, power),
        peers,
        lambda x: (x.astype(float) / scene.white) ** power * scene.white,
        _rounding(scene),
    )


def histogram(scene: Scene, _: int) -> Contest | None:
    if not _is_picture(scene):
        return None
    bins, ends = (256, [0, 1]) if scene.white == 1 else (scene.white + 1, [0, scene.white + 1])

    def by_numpy(x: Array) -> Array:
        if scene.white == 1:
            return np.histogram(x, bins, ends)[0]
        return np.bincount(x.ravel(), minlength=bins)

    peers: dict[str, Call] = {"NumPy": by_numpy}
    if scene.dtype != "float64":
        peers["OpenCV"] = lambda x: cv2.calcHist([_as_plane(x)], [0], None, [bins], ends)
    return Contest("`histogram`", lambda x: spectral.histogram(x).counts, peers, by_numpy)
