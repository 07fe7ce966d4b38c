"""What has become of a sound since it was read, and so which of its details still hold."""

import zlib

import numpy as np

from spectral.io._sound.samples import Sound
from spectral.labelled.placement import Along, placement_of
from spectral.labelled.record import Record, warn_lost
from spectral.system.arrays import Array


def place_of(record: Record) -> Along | None:
    """Return where a record's frames lie in its source, or None if they no longer run forward."""
    along = placement_of(record)[-1 if record.channel_axis in (0, -2) else 0]
    return along if along.axis == 0 and along.step > 0 else None


def frame_at(place: Along, frame: int) -> int:
    """Return the record's frame that is nearest to one of its source."""
    return round((frame - place.start) / place.step)


def speakers_of(record: Record, sound: Sound) -> int:
    """Return the channel mask if it still fits, or 0. It need not place every channel."""
    mask, channels = record.metadata.get("channel_mask", 0), sound.data.shape[1]
    return mask if mask.bit_count() == channels or 1 < mask.bit_count() < channels else 0


def fingerprint(data: Array) -> int:
    """Return what a reader stores as "loudness_of", if the file says how loud it is."""
    return zlib.crc32(np.ascontiguousarray(data, np.float32).data)


def loudness_is_stale(record: Record, sound: Sound) -> bool:
    """Tell, with a warning, whether the file's loudness was measured on other samples."""
    measured = record.metadata.get("loudness_of")
    if stale := measured is not None and measured != fingerprint(sound.data):
        warn_lost("the changed sound", ["the loudness that was measured on its source"])
    return stale


def tags_of(record: Record) -> dict[str, list[str]]:
    """Return the tags as the readers give them, though a user may have set one to a string."""
    return {
        name.upper(): [texts] if isinstance(texts, str) else list(texts)
        for name, texts in record.metadata.get("tags", {}).items()
    }
