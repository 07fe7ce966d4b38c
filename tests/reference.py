"""Window filters written the plain way: pad, slide, reduce. Shares no code with the package."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

MODES = ["reflect", "mirror", "nearest", "wrap", "constant", "shrink", "keep"]
_PAD = {"reflect": "symmetric", "mirror": "reflect", "wrap": "wrap"}


def each(value, count):
    return list(value) if isinstance(value, tuple | list) else [value] * count


def windows(image, size, leads, trails, modes, cval=0, absent=None):
    """Return every window's samples, whether each is present, and whether the window is copied."""
    present = np.ones(image.shape, bool) if absent is None else ~absent
    inside = np.ones(image.shape, bool)
    # Shrinking axes go last, so that their corners are missing and not constant.
    for axis in sorted(range(image.ndim), key=lambda axis: modes[axis] == "shrink"):
        widths = [(0, 0)] * image.ndim
        widths[axis] = leads[axis], trails[axis]
        mode = modes[axis]
        inside = np.pad(
            inside, widths, **({"constant_values": False} if mode == "keep" else {"mode": "edge"})
        )
        if mode in ("constant", "shrink"):
            beyond = ~np.pad(np.ones(image.shape, bool), widths)
            image = np.pad(image, widths, "edge")
            image[beyond] = cval
            present = np.pad(present, widths, constant_values=mode == "constant")
        else:
            image, present = (np.pad(a, widths, _PAD.get(mode, "edge")) for a in (image, present))
    last = tuple(range(image.ndim, 2 * image.ndim))
    within = sliding_window_view(inside, size)
    outputs = within.shape[: image.ndim]
    copied = ~within.all(axis=last) if "keep" in modes else np.zeros(outputs, bool)
    return sliding_window_view(image, size), sliding_window_view(present, size), copied


def spread(kernel, ndim, axes):
    """Lay a kernel's axes along the given axes of an array."""
    kernel = kernel.reshape(kernel.shape + (1,) * (ndim - kernel.ndim))
    return np.moveaxis(kernel, range(len(axes)), axes)


def along(values, ndim, axes, default):
    by_axis = dict(zip((axis % ndim for axis in axes), each(values, len(axes)), strict=True))
    return [by_axis.get(axis, default) for axis in range(ndim)]


def correlate(
    image, kernel, *, shape="same", mode=None, cval=0, axes=None, origin=0,
    nan_policy="propagate", exact=False,
):  # fmt: skip
    """Correlate in float64, or in Python integers if `exact`."""
    absent = np.ma.getmaskarray(image)
    image, kernel = np.asarray(image), np.asarray(kernel)
    wide = object if exact else np.result_type(image, kernel, np.float64)
    axes = range(image.ndim) if axes is None else axes
    image = image.astype(object if exact else np.result_type(image, np.float64))
    kernel = spread(
        np.conj(kernel).astype(object if exact else np.result_type(kernel, 1.0)), image.ndim, axes
    )
    modes = along(
        mode or ("constant" if shape == "full" else "reflect"), image.ndim, axes, "nearest"
    )
    reach = np.array(kernel.shape) - 1
    centred = np.array(kernel.shape) // 2 + along(origin, image.ndim, axes, 0)
    leads, trails = {
        "same": (centred, reach - centred),
        "full": (reach, reach),
        "valid": (0 * reach,) * 2,
    }[shape]
    samples, present, copied = windows(image, kernel.shape, leads, trails, modes, cval, absent)

    total = np.zeros(copied.shape, wide)
    used = np.zeros(copied.shape, kernel.dtype)
    partial = np.zeros(copied.shape, bool)
    with np.errstate(all="ignore"):
        for tap in zip(*np.nonzero(kernel), strict=True):
            values, counted = samples[(..., *tap)], present[(..., *tap)]
            if nan_policy == "omit":
                counted = counted & (values == values)
            total += np.where(counted, values, 0) * kernel[tap]
            used += counted.astype(kernel.dtype) * kernel[tap]
            partial |= ~counted
        if partial.any():
            total[partial] = total[partial] * kernel.sum() / used[partial]
    if copied.any():
        total[copied] = image[copied]
    return total


def convolve(image, kernel, *, origin=0, **options):
    kernel = np.conj(np.flip(np.asarray(kernel)))
    turned = [
        -shift - (side + 1) % 2
        for shift, side in zip(each(origin, kernel.ndim), kernel.shape, strict=True)
    ]
    return correlate(image, kernel, origin=turned, **options)


def assert_within_contract(result, expected, kernel, largest):
    """Check the promised accuracy, and that the same outputs are NaN or infinite."""
    result = np.asarray(result)
    assert result.shape == expected.shape
    finite = np.isfinite(expected)
    if result.dtype.kind == "c":
        np.testing.assert_array_equal(np.isfinite(result), finite)
    else:
        np.testing.assert_array_equal(result[~finite], expected[~finite])
    relative = 1e-5 if np.finfo(result.dtype).bits == 32 else 1e-12
    bound = relative * np.abs(np.asarray(kernel) * 1.0).sum() * largest
    np.testing.assert_allclose(result[finite], expected[finite], rtol=0, atol=bound)


def each_window(
    image, footprint, reduce, *, mode="reflect", cval=0, axes=None, origin=0, nan_policy="propagate"
):
    """Return ``reduce(samples, centre)`` for each window, on lists of Python numbers.

    It is NaN where a NaN spoils the window or nothing is left.
    """
    absent, image = np.ma.getmaskarray(image), np.asarray(image).astype(object)
    axes = range(image.ndim) if axes is None else axes
    footprint = spread(np.asarray(footprint, bool), image.ndim, axes)
    leads = np.array(footprint.shape) // 2 + along(origin, image.ndim, axes, 0)
    trails = np.array(footprint.shape) - 1 - leads
    samples, present, copied = windows(
        image,
        footprint.shape,
        leads,
        trails,
        along(mode, image.ndim, axes, "nearest"),
        cval,
        absent,
    )
    result = np.where(absent, np.nan, image)
    for place in zip(*np.nonzero(~copied), strict=True):
        values = samples[place][present[place] & footprint].tolist()
        numbers = [value for value in values if value == value]
        spoilt = nan_policy != "omit" and len(numbers) < len(values)
        result[place] = reduce(numbers, result[place]) if numbers and not spoilt else np.nan
    return result
