"""Cues, regions and loops of a WAV file, moved along with its samples."""

import struct
from typing import Any

from spectral.io._sound import riff
from spectral.io._sound.changes import frame_at
from spectral.io._sound.riff import Chunk
from spectral.labelled.placement import Along
from spectral.labelled.record import warn_lost

_CUE = struct.Struct("<II12sI")  # its number, place in the playlist, which chunk, frame
_LOOP = struct.Struct("<8sII8s")  # its number and kind, first and last frame, how it plays
_SEGMENT = struct.Struct("<I8s")  # of a playlist: its cue, how it plays
_SAMPLER = struct.Struct("<28sI4s")  # tuning, the count of loops, the length of what follows them


def is_marker(name: str, body: bytes) -> bool:
    return name in ("cue ", "smpl", "plst") or (name == "LIST" and body.startswith(b"adtl"))


def moved(chunks: list[Chunk], along: Along, frames: int) -> list[Chunk]:
    """Return the markers of a sound of so many frames, which lies `along` its source."""
    lost: list[str] = []
    cues, gone = {}, set()
    for number, place, chunk, frame in _entries(_CUE, dict(chunks).get("cue ", b"")):
        if 0 <= frame_at(along, frame) <= frames:
            cues[number] = number, max(frame_at(along, place), 0), chunk, frame_at(along, frame)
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
            body = b"adtl" + riff.joined(_labels(body, gone, room, along.step))
        elif len(body) >= _SAMPLER.size:
            body = _sampler(body, along, frames, lost)
        result.append((name, body))
    warn_lost("the shorter sound", lost)
    return result


def _entries(layout: struct.Struct, body: bytes) -> list[tuple[Any, ...]]:
    """Return the entries of a chunk that begins with their count."""
    count = min(int.from_bytes(body[:4], "little"), (len(body) - 4) // layout.size)
    return [layout.unpack_from(body, 4 + layout.size * index) for index in range(count)]


def _counted(entries: list[bytes]) -> bytes:
    return struct.pack("<I", len(entries)) + b"".join(entries)


def _labels(body: bytes, gone: set[int], room: dict[int, int], step: float) -> list[Chunk]:
    """Drop the labels of cues that are gone, and end each region within the sound."""
    labels = []
    for name, label in riff.split(body):
        cue = int.from_bytes(label[:4], "little")
        if name == "ltxt" and cue in room:
            length = min(round(int.from_bytes(label[4:8], "little") / step), room[cue])
            label = struct.pack("<II", cue, length) + label[8:]
        if cue not in gone:
            labels.append((name, label))
    return labels


def _sampler(body: bytes, along: Along, frames: int, lost: list[str]) -> bytes:
    tuning, count, extra = _SAMPLER.unpack_from(body)
    found = _entries(_LOOP, struct.pack("<I", count) + body[_SAMPLER.size :])
    loops = []
    for number, (kind, first, last, manner) in enumerate(found, 1):
        first, last = frame_at(along, first), frame_at(along, last + 1) - 1  # it plays its last
        if first >= 0 and 0 <= last <= frames:
            loops.append(_LOOP.pack(kind, first, last, manner))
        else:
            lost.append(f"loop {number}")
    period = round(int.from_bytes(tuning[8:12], "little") * along.step)  # of a frame, in ns
    tuning = tuning[:8] + struct.pack("<I", period % 2**32) + tuning[12:]
    rest = body[_SAMPLER.size + _LOOP.size * len(found) :]
    return _SAMPLER.pack(tuning, len(loops), extra) + b"".join(loops) + rest
