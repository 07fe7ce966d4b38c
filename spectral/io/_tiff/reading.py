"""Finding a TIFF file's picture or stack among its pages, and describing it."""

import dataclasses
import math
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from tifffile import EXTRASAMPLE, PHOTOMETRIC

from spectral.core.warning import warn
from spectral.io._geometry import upright
from spectral.io._losses import leave_out
from spectral.io._shared import Reading, silenced
from spectral.io._tiff import colours, damage, pieces, tags
from spectral.io._tiff.dialects import gdal, geo, imagej, ome, plain
from spectral.io._tiff.dialects.layout import NAMES
from spectral.labelled.record import Record, given_mask, with_mask

_WHITE_TO_BLACK = np.tile(np.arange(255, -1, -1, dtype=np.uint16) * 257, (3, 1))


def read(path: Path, reading: Reading) -> Record:
    with silenced("tifffile"), _opened(path) as file:
        damage.check_directory(file)
        reading.check_size(file.pages.first.shape, 0)
        ome.check_whole(file)
        imagej.check_whole(file)
        series, masks, previews = _sorted_series(path, file)
        page = series[0].keyframe
        size = sum(each.size for each in series)
        in_pieces = reading.goes_lazy((size,), series[0].dtype.itemsize)
        record = _described(*_joined(series, in_pieces), page)
        if masks:
            record = _masked(record, _joined(masks, in_pieces)[0])
        leave_out(record, *tags.unread(page), *["the previews"] * previews, *geo.files_beside(path))
        for dialect in plain, imagej, ome, geo, gdal:
            record = dialect.described(record, file, page)
        return _in_colour(record, page)


def _opened(path: Path) -> Any:
    """Open a file. One plane that was copied with its stack's description is read as a picture."""
    file = ome.opened(path)
    if not damage.is_plane_of_a_stack(file):
        return file
    file.close()
    warn(f"{path} describes a stack but holds one plane, which is read as a plain picture")
    return tifffile.TiffFile(path, is_imagej=False, is_ome=False, is_shaped=False)


def _sorted_series(path: Path, file: Any) -> tuple[list[Any], list[Any], bool]:
    """Return the series of pictures and of their masks, and whether there are smaller copies."""
    every = list(file.series)
    full = [each for each in every if not each.keyframe.is_reduced] or every
    series = [each for each in full if not each.keyframe.is_mask] or full
    masks = [each for each in full if all(each is not other for other in series)]
    if not series:
        raise ValueError("it is cut short or damaged: it has no pictures")
    largest = max((each.keyframe for each in series), key=lambda page: page.size)
    if any(_is_thumbnail(each, largest) for each in series):
        series = [each for each in series if not _is_thumbnail(each, largest)]
        warn(f"{path}: a small page was taken for a thumbnail, and skipped")
    if len({(each.keyframe.shape, each.dtype, each.keyframe.photometric) for each in series}) > 1:
        raise ValueError("its pages differ in size or type, so they make no stack; save them apart")
    return series, masks, len(full) < len(every) or series[0].is_pyramidal


def _is_thumbnail(series: Any, largest: Any) -> bool:
    """Tell whether an unmarked series is one page like the largest, at half its size or less."""
    page = series.keyframe
    scale = page.imagewidth / largest.imagewidth
    similar = abs(page.imagelength - scale * largest.imagelength) <= 1
    return series.size == page.size and scale <= 0.5 and similar


def _joined(series: list[Any], in_pieces: bool) -> tuple[Any, str]:
    """Return the samples of some series as one array, and tifffile's letters for its axes."""
    for each in series:
        damage.check_series(each)
        if not in_pieces:
            damage.check_contents(each)
    arrays = list(map(pieces.lazy_series if in_pieces else pieces.whole_series, series))
    first, page = series[0], series[0].keyframe
    if len(series) == 1:
        return arrays[0], first.axes
    if first.kind != "ome" and set(first.axes) <= set("QIYXS"):  # pages appended one by one
        return np.concatenate([each.reshape(-1, *page.shape) for each in arrays]), f"I{page.axes}"
    if len(shapes := dict.fromkeys(f"{each.axes} {each.shape}" for each in series)) > 1:
        raise ValueError(f"its images differ in shape ({', '.join(shapes)}); save them apart")
    return np.stack(arrays), ("R" if first.kind == "ome" else "I") + first.axes


def _described(data: Any, letters: str, page: Any) -> Record:
    """Describe the stored samples, with those of a pixel last."""
    if "S" in letters:
        data, letters = np.moveaxis(data, letters.index("S"), -1), letters.replace("S", "") + "S"
    opacity = [kind for kind in page.extrasamples[-1:] if kind != EXTRASAMPLE.UNSPECIFIED]
    metadata: dict[str, Any] = {"alpha": bool(opacity), "compressed": page.compression != 1}
    if opacity == [EXTRASAMPLE.ASSOCALPHA]:
        metadata["premultiplied"] = True
    if page.photometric == PHOTOMETRIC.MINISBLACK and page.samplesperpixel > 2:
        metadata["bands"] = True
    marks = [int(kind) for kind in page.extrasamples]
    if any(marks[:-1]) or (page.photometric == PHOTOMETRIC.RGB and len(marks) - bool(opacity) > 1):
        metadata["extra_samples"] = marks
    if colours.holds_classes(page):
        data = data.astype(np.uint8) if data.dtype == bool else data
    bits, fewest = page.bitspersample, 1 if colours.holds_classes(page) else 8
    if isinstance(bits, int) and data.dtype.kind == "u" and fewest <= bits < 8 * data.itemsize:
        metadata["bits"] = bits
    channels = next((letters.index(letter) for letter in "SC" if letter in letters), None)
    if "PageNumber" in page.tags:  # the pages of a document
        letters = letters.replace("I", "R").replace("Q", "R")
    return Record(data, channels, None, metadata | tags.details(page), map(NAMES.get, letters))


def _masked(record: Record, valid: Any) -> Record:
    """Take a mask, which is set where there is data and serves all of a pixel's samples."""
    shape = record.data.shape
    pixels = (*shape[:-1], 1) if record.channel_axis == len(shape) - 1 else shape
    if valid.size != math.prod(pixels):
        raise ValueError(f"its mask has shape {valid.shape}, which does not fit {shape}")
    gaps = np.broadcast_to((valid == 0).reshape(pixels), shape)
    return with_mask(record, mask=gaps)


def _in_colour(stored: Record, page: Any) -> Record:
    """Turn stored samples into upright grey or RGB values."""
    steps, table = colours.conversions(page), _display_table(stored, page)
    orientation, names = int(page.tags.valueof("Orientation", 1)), stored.axes or ()
    rows = names.index("y") if "y" in names else None

    def finished(record: Record) -> Record:
        return record if rows is None else upright(record, orientation, rows)

    if table is None:
        return finished(_converted(stored, steps, page))
    measured = dataclasses.replace(stored, metadata=stored.metadata | {"colour_table": table})
    if not steps:
        return finished(measured)
    record = finished(_converted(stored, steps, page))
    record.metadata["measurements"] = finished(measured)
    return record


def _display_table(stored: Record, page: Any) -> Any:
    """Return the colours in which a microscope's values or a map's classes are shown, if any."""
    if page.is_geotiff and page.samplesperpixel == 1 and page.colormap is not None:
        spare = 256**stored.data.itemsize - page.colormap.shape[1]  # as for classes of a few bits
        return np.pad(page.colormap, ((0, 0), (0, spare)))
    is_measured = "tiff_dialect" in stored.metadata or page.is_geotiff
    if not is_measured or page.samplesperpixel > 1 or page.bitspersample < 8:
        return None
    if page.photometric == PHOTOMETRIC.MINISWHITE:
        return _WHITE_TO_BLACK.copy()
    return page.colormap if np.shape(page.colormap) == (3, 256) else None


def _converted(stored: Record, steps: list[colours.Conversion], page: Any) -> Record:
    if not steps:
        return stored
    has_samples = stored.channel_axis == stored.data.ndim - 1
    data = colours.converted(stored.data if has_samples else stored.data[..., None], steps)
    # The no-data value is a stored one, so a mask must take its place.
    gaps = stored.mask if given_mask(stored) is not None or "nodata" in stored.metadata else None
    if gaps is not None:
        gaps = np.broadcast_to(gaps[..., :1] if has_samples else gaps[..., None], data.shape)
    outdated = {"nodata", "bits"} if page.photometric == PHOTOMETRIC.PALETTE else {"nodata"}
    metadata = {key: value for key, value in stored.metadata.items() if key not in outdated}
    record = with_mask(stored, data=data, metadata=metadata, mask=gaps)
    if has_samples:
        return record
    if data.shape[-1] == 1:
        gaps = None if gaps is None else gaps[..., 0]
        return with_mask(record, data=data[..., 0], mask=gaps)
    return dataclasses.replace(
        record,
        channel_axis=data.ndim - 1,
        axes=(*(stored.axes or ()), "c"),
        spacing=stored.spacing and (*stored.spacing, None),
        units=stored.units and (*stored.units, None),
    )
