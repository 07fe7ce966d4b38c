"""Cues, regions and loops of a WAV file, moved along with its samples."""

import struct
from typing import Any

from spectral.io._sound import riff
from spectral.io._sound.riff import Chunk
from spectral.labelled.record import warn_lost

_CUE = struct.Struct("<II12sI")  # its number, place in the playlist, which chunk, frame
_LOOP = struct.Struct("<8sII8s")  # its number and kind, first and last frame, how it plays
_SEGMENT = struct.Struct("<I8s")  # of a playlist: its cue, how it plays
_SAMPLER = struct.Struct("<28sI4s")  # tuning, the count of loops, the length of what follows them


def is_marker(name: str, body: bytes) -> bool:
    return name in ("cue ", "smpl", "plst") or (name == "LIST" and body.startswith(b"adtl"))


def moved(chunks: list[Chunk], start: int, frames: int) -> list[Chunk]:
    """Return the markers of a sound that begins at its source's frame `start`."""
    lost: list[str] = []
    cues, gone = {}, set()
    for number, place, chunk, frame in _entries(_CUE, dict(chunks).get("cue ", b"")):
        if 0 <= frame - start <= frames:
            cues[number] = number, max(place - start, 0), chunk, frame - start
        else:
            gone.add(number)
            lost.append(f"cue {number}")
    result = []
    for name, body in chunks:
        if name == "cue ":
            body = _counted([_CUE.pack(*cue) for cue in cues.values()])
        elif name == "plst":
            segments = _entries(_SEGMENT, body)
            body = _counted([_SEGMENT.pack(*each) for each in segments if each[0] not in gone])
        elif name == "LIST":
            room = {number: frames - cue[-1] for number, cue in cues.items()}
            body = b"adtl" + riff.joined(_labels(body, gone, room))
        elif len(body) >= _SAMPLER.size:
            body = _sampler(body, start, frames, lost)
        result.append((name, body))
    warn_lost("the shorter sound", lost)
    return result


def _entries(layout: struct.Struct, body: bytes) -> list[tuple[Any, ...]]:
    """Return the entries of a chunk that begins with their count."""
    count = min(int.from_bytes(body[:4], "little"), (len(body) - 4) // layout.size)
    return [layout.unpack_from(body, 4 + layout.size * index) for index in range(count)]


def _counted(entries: list[bytes]) -> bytes:
    return struct.pack("<I", len(entries)) + b"".join(entries)


def _labels(body: bytes, gone: set[int], room: dict[int, int]) -> list[Chunk]:
    """Drop the labels of cues that are gone, and end each region within the sound."""
    labels = []
    for name, label in riff.split(body):
        cue = int.from_bytes(label[:4], "little")
        if name == "ltxt" and cue in room:
            length = min(int.from_bytes(label[4:8], "little"), room[cue])
            label = struct.pack("<II", cue, length) + label[8:]
        if cue not in gone:
            labels.append((name, label))
    return labels


def _sampler(body: bytes, start: int, frames: int, lost: list[str]) -> bytes:
    tuning, count, extra = _SAMPLER.unpack_from(body)
    found = _entries(_LOOP, struct.pack("<I", count) + body[_SAMPLER.size :])
    loops = []
    for number, (kind, first, last, manner) in enumerate(found, 1):
        if start <= first and start <= last <= start + frames:
            loops.append(_LOOP.pack(kind, first - start, last - start, manner))
        else:
            lost.append(f"loop {number}")
    rest = body[_SAMPLER.size + _LOOP.size * len(found) :]
    return _SAMPLER.pack(tuning, len(loops), extra) + b"".join(loops) + rest
