"""WAV and FLAC."""

import struct
import warnings
from pathlib import Path

import numpy as np
import soundfile

from spectral.core import checks
from spectral.io._shared import Reading
from spectral.labelled.record import Record

_BITS = {"PCM_U8": 8, "PCM_S8": 8, "PCM_16": 16, "PCM_24": 24, "PCM_32": 32}
_FLAC_SUBTYPES = {"PCM_U8": "PCM_S8", "PCM_S8": "PCM_S8", "PCM_16": "PCM_16"}
SUBTYPES = {
    "uint8": "PCM_U8",
    "int16": "PCM_16",
    "int32": "PCM_32",
    "float32": "FLOAT",
    "float64": "DOUBLE",
}
_UNKNOWN_LENGTH = 0x7FFF0000  # recorders that stream leave this much or more in the header


def read(path: Path, reading: Reading) -> Record:
    _check_riff_length(path)
    with path.open("rb") as stream, soundfile.SoundFile(stream) as file:
        dtype = np.dtype("float64" if file.subtype in ("PCM_32", "DOUBLE") else "float32")
        reading.check_size((file.frames, file.channels), dtype.itemsize)
        data = file.read(file.frames, dtype.name, always_2d=True)
        if len(data) < file.frames:
            raise ValueError(f"it is cut short, at {len(data)} of {file.frames} frames")
        return Record(data, 1, file.samplerate, {"subtype": file.subtype})


def _check_riff_length(path: Path) -> None:
    """Refuse a cut WAV file, which the library would read in part without a word."""
    with path.open("rb") as file:
        order = {b"RIFF": "<", b"RIFX": ">"}.get(file.read(12)[:4])
        while order and len(header := file.read(8)) == 8:
            name, length = struct.unpack(f"{order}4sI", header)
            if name == b"data":
                if path.stat().st_size - file.tell() < length < _UNKNOWN_LENGTH:
                    raise ValueError("it is cut short")
                return
            file.seek(length + length % 2, 1)


def subtype_for(record: Record, flac: bool) -> str:
    """Return the encoding to write: the source's, as far as the format allows."""
    subtype = record.metadata.get("subtype") or SUBTYPES.get(record.data.dtype.name, "FLOAT")
    if flac:
        return _FLAC_SUBTYPES.get(subtype, "PCM_24")
    return "PCM_U8" if subtype == "PCM_S8" else subtype


def write_wav(path: Path, record: Record) -> None:
    _write(path, record, "WAV" if record.data.size < 2**29 else "RF64")


def write_flac(path: Path, record: Record) -> None:
    _write(path, record, "FLAC")


def _write(path: Path, record: Record, container: str) -> None:
    data = record.data.T if record.channel_axis in (0, -2) else record.data
    if (
        data.ndim > 2
        or data.dtype.kind == "c"
        or (data.dtype.kind != "f" and data.dtype.name not in SUBTYPES)
    ):
        raise ValueError(
            f"sound is (frames, channels) of floats, uint8, int16 or int32, not {data.dtype} of "
            f"shape {data.shape}"
        )
    if record.sample_rate is None:
        raise ValueError("sound needs a sampling rate; give sample_rate (--rate)")
    subtype = subtype_for(record, container == "FLAC")
    if data.dtype.kind != "f":
        data = (data - 128.0 * (data.dtype.kind == "u")) / 2.0 ** (8 * data.itemsize - 1)
    if subtype not in ("FLOAT", "DOUBLE"):
        if np.isnan(data).any():
            raise ValueError(f"the sound has NaN, which {subtype} cannot hold")
        # Rounded here, as the library scales by one less on the way out than on the way in.
        bits = _BITS.get(subtype, 16)
        steps = np.rint(data.astype(float) * 2 ** (bits - 1))
        if clipped := np.count_nonzero(np.abs(steps) > 2 ** (bits - 1)):
            warnings.warn(f"{clipped:,} samples outside [-1, 1] were clipped", stacklevel=4)
        data = steps.clip(-(2 ** (bits - 1)), 2 ** (bits - 1) - 1).astype(np.int32) << 32 - bits
    data = np.ascontiguousarray(
        data, np.promote_types(data.dtype.name, np.float32) if data.dtype.kind == "f" else None
    )
    soundfile.write(
        path, data, checks.side("sample_rate", record.sample_rate), subtype, format=container
    )
