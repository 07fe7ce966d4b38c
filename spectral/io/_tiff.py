"""TIFF: single pictures and stacks, of any depth."""

import math
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from tifffile import EXTRASAMPLE, PHOTOMETRIC

from spectral.core import dtypes
from spectral.io._shared import Reading, logged_errors, upright
from spectral.labelled.record import Record
from spectral.system.arrays import Array

_UNITS_PER_INCH = {2: 1, 3: 2.54, 4: 25.4, 5: 25400}
_YCBCR_TO_RGB = np.array([[1, 1, 1], [0, -0.344136, 1.772], [1.402, -0.714136, 0]])


def read(path: Path, reading: Reading) -> Record:
    with logged_errors("tifffile") as errors, tifffile.TiffFile(path) as file:
        size = file.filehandle.size
        for each in file.pages:
            if any(
                start + count > size
                for start, count in zip(each.dataoffsets, each.databytecounts, strict=False)
            ):
                reading.check_size(each.shape, 1)
                raise ValueError("it is cut short")
        series = [each for each in file.series if not each.keyframe.is_reduced] or file.series
        if errors or not series:
            raise ValueError(
                f"it is cut short or damaged ({errors[0] if errors else 'it has no pages'})"
            )
        page = series[0].keyframe
        if (
            len({(each.keyframe.shape, each.dtype, each.keyframe.photometric) for each in series})
            > 1
        ):
            raise ValueError(
                "its pages differ in size or type, so they make no stack; save them apart"
            )
        reading.check_size(
            (sum(math.prod(each.shape) for each in series),), series[0].dtype.itemsize
        )
        if len(series) == 1:
            data, axes = series[0].asarray(), series[0].axes
        else:  # pages that were appended one by one
            data = np.concatenate([each.asarray().reshape(-1, *page.shape) for each in series])
            axes = f"I{page.axes}"
        return _interpret(data, axes, page)


def _interpret(data: Array, axes: str, page: Any) -> Record:
    """Turn stored samples into grey or RGB values, with any channels last."""
    if "S" in axes:
        data, axes = np.moveaxis(data, axes.index("S"), -1), axes.replace("S", "") + "S"
    opacity = [kind for kind in page.extrasamples[-1:] if kind != EXTRASAMPLE.UNSPECIFIED]
    metadata: dict[str, Any] = {"alpha": bool(opacity), "compressed": page.compression != 1}
    if opacity == [EXTRASAMPLE.ASSOCALPHA]:
        metadata["premultiplied"] = True
    if page.iccprofile and page.photometric != PHOTOMETRIC.SEPARATED:
        metadata["icc_profile"] = page.iccprofile

    bits = max(np.ravel(page.bitspersample).tolist())
    if page.photometric == PHOTOMETRIC.PALETTE:
        indices, extras = (data[..., 0], [data[..., 1:]]) if "S" in axes else (data, [])
        data = np.concatenate([_palette(page.colormap).take(indices, axis=0), *extras], axis=-1)
        axes = axes.rstrip("S") + "S"
    else:
        if bits < 8:
            data, bits = np.rint(data * np.float32(255 / (2**bits - 1))).astype(np.uint8), 8
        elif (
            data.dtype.kind == "u"
            and bits < 8 * data.itemsize
            and isinstance(page.bitspersample, int)
        ):
            metadata["bits"] = bits
        data = _grey_or_rgb(
            data,
            "S" in axes,
            2**bits - 1 if data.dtype.kind == "u" else -1 if data.dtype.kind == "i" else 1,
            page,
        )

    orientation = int(page.tags.valueof("Orientation", 1))
    if "XResolution" in page.tags and (factor := _UNITS_PER_INCH.get(page.resolutionunit)):
        resolution = tuple(factor * value for value in page.resolution)
        metadata["resolution"] = resolution[::-1] if orientation > 4 else resolution
    channels = next((axes.index(letter) for letter in "SC" if letter in axes), None)
    return Record(
        upright(data, orientation if "YX" in axes else 1, max(axes.find("Y"), 0)),
        channels,
        metadata=metadata,
    )


def _palette(colours: Array) -> Array:
    """Return a palette as 8-bit colours, if that loses nothing."""
    colours = colours.T
    if colours.max() < 256:
        return colours.astype(np.uint8)
    return (
        colours
        if (colours % 257).any() and (colours % 256).any()
        else (colours >> 8).astype(np.uint8)
    )


def _grey_or_rgb(data: Array, has_samples: bool, white: int, page: Any) -> Array:
    if page.photometric == PHOTOMETRIC.MINISWHITE:
        grey = data[..., 0] if has_samples else data
        grey[...] = white - grey
    elif (
        page.photometric == PHOTOMETRIC.SEPARATED
        and has_samples
        and data.shape[-1] >= 4
        and white > 0
    ):
        rgb = (white - data[..., :3].astype(float)) * (1 - data[..., 3:4] / white)
        data = np.concatenate([_like(rgb, data, white), data[..., 4:]], axis=-1)
    elif (
        page.photometric == PHOTOMETRIC.YCBCR
        and page.compression not in (6, 7)
        and data.shape[-1] == 3
    ):
        data = _like((data - np.array([0, 1, 1]) * (white + 1) / 2) @ _YCBCR_TO_RGB, data, white)
    return data


def _like(values: Array, data: Array, white: int) -> Array:
    return (np.rint(values).clip(0, white) if dtypes.is_integer(data.dtype) else values).astype(
        data.dtype
    )


def write(path: Path, record: Record) -> None:
    data, channels, metadata = record.data, record.channel_axis, record.metadata
    if data.ndim - (channels is not None) < 2 or not data.size:
        raise ValueError(f"TIFF holds pictures, not data of shape {data.shape}; use .npy or .csv")
    options: dict[str, Any] = {
        "photometric": "minisblack",
        "iccprofile": metadata.get("icc_profile"),
    }
    axes = ["Q"] * data.ndim
    if channels is not None and channels % data.ndim < data.ndim - 2:
        axes[channels], axes[-2:] = "C", "YX"
        options["metadata"] = {"axes": "".join(axes)}
    elif channels is not None:
        data, alpha = np.moveaxis(data, channels, -1), bool(metadata.get("alpha"))
        rgb = data.shape[-1] - alpha == 3
        extras = ["unspecified"] * (data.shape[-1] - (3 if rgb else 1) - alpha)
        extras += ["assocalpha" if metadata.get("premultiplied") else "unassalpha"] * alpha
        if data.shape[-1] > 1:
            options.update(
                photometric="rgb" if rgb else "minisblack",
                planarconfig="contig",
                extrasamples=extras,
            )
        else:
            data = data[..., 0]
    if resolution := metadata.get("resolution"):
        options.update(resolution=resolution, resolutionunit="inch")
    bits = metadata.get("bits", 0)
    if data.dtype == np.uint16 and 8 < bits < 16 and data.max() < 2**bits:
        options["bitspersample"] = bits
    elif metadata.get("compressed"):
        options.update(compression="zlib", compressionargs={"level": 3})
    tifffile.imwrite(path, data, **options)
