"""WAV, with its speakers, tags, broadcast chunk, cues, loops and whatever else it holds."""

import re
import struct
from pathlib import Path
from typing import Any

import soundfile

from spectral.io._shared import Reading
from spectral.io._sound import changes, markers, riff, samples
from spectral.io._sound.riff import Chunk
from spectral.io._sound.samples import Sound
from spectral.labelled.placement import Along
from spectral.labelled.record import Record, warn_lost

SUBTYPES = samples.SUBTYPES  # the command offers these
RIFF_BYTES = 2**32 - 2**20  # leaves room for the library's own chunks
# Framing, padding, and summaries of the samples that other programs make anew.
_MADE_ANEW = {"fmt ", "data", "ds64", "fact", "JUNK", "junk", "PAD ", "FLLR"}
_MADE_ANEW |= {"PEAK", "levl", "ovwf", "MD5 "}
_TAG_NAMES = {
    "INAM": "TITLE",
    "IART": "ARTIST",
    "IPRD": "ALBUM",
    "ITRK": "TRACKNUMBER",
    "ICRD": "DATE",
    "IGNR": "GENRE",
    "ICMT": "COMMENT",
    "ICOP": "COPYRIGHT",
    "ISFT": "SOFTWARE",
    "ISRC": "SOURCE",  # not the recording code that FLAC calls ISRC
}
_TAG_CODES = {name: code for code, name in _TAG_NAMES.items()}
_EXTENSIBLE = b"\xfe\xff"
_SPEAKERS, _FAMILY = slice(20, 24), slice(28, 40)  # in an extensible "fmt " chunk
_PLAIN_FAMILY = bytes.fromhex("00001000800000aa00389b71")
_AMBISONIC_FAMILY = bytes.fromhex("2107d3118644c8c1ca000000")
_CODINGS = {"FLOAT": 3, "DOUBLE": 3, "ALAW": 6, "ULAW": 7}  # PCM is 1
_TIME, _VERSION, _LOUDNESS = slice(338, 346), slice(346, 348), slice(412, 422)  # in "bext"
_UNMEASURED = b"\xff\x7f" * 5
_SECONDS_A_DAY = 86400


def read(path: Path, reading: Reading) -> Record:
    chunks = riff.chunks_of(path)
    own = [chunk for chunk in chunks if chunk[0] not in _MADE_ANEW]
    with path.open("rb") as file:
        if file.read(4) == b"RIFX":  # their numbers would be wrong in the file that we write
            return samples.read(path, reading, {"big_endian_chunks": own} if own else {})
    record = samples.read(path, reading, _layout(dict(chunks).get("fmt ", b"")) | _details(own))
    if _gives_loudness(record.metadata.get("broadcast", b"")):
        record.metadata["loudness_of"] = changes.fingerprint(record.data)
    return record


def _layout(description: bytes) -> dict[str, Any]:
    if not description.startswith(_EXTENSIBLE):
        return {}
    if description[_FAMILY] == _AMBISONIC_FAMILY:
        return {"ambisonic": True}
    mask = int.from_bytes(description[_SPEAKERS], "little")
    return {"channel_mask": mask} if mask else {}


def _details(chunks: list[Chunk]) -> dict[str, Any]:
    details: dict[str, Any] = {}
    for name, body in chunks:
        if name == "bext":
            details["broadcast"] = body
        elif name == "LIST" and body.startswith(b"INFO"):
            _add_tags(details, body)
        else:
            key = "markers" if markers.is_marker(name, body) else "wav_chunks"
            details.setdefault(key, []).append((name, body))
    return details


def _add_tags(details: dict[str, Any], info: bytes) -> None:
    for code, content in riff.split(info):
        try:
            text = content.decode()
        except UnicodeDecodeError:  # a code page, which this reading gives back byte for byte
            text, details["tag_encoding"] = content.decode("latin-1"), "latin-1"
        tags = details.setdefault("tags", {})
        tags.setdefault(_TAG_NAMES.get(code, code), []).append(text.rstrip("\0"))


def _gives_loudness(broadcast: bytes) -> bool:
    version = int.from_bytes(broadcast[_VERSION], "little")
    return version >= 2 and broadcast[_LOUDNESS] not in (_UNMEASURED, bytes(10))


def write(path: Path, record: Record) -> set[str]:
    sound, said = Sound.of(record), record.metadata
    subtype = {"PCM_S8": "PCM_U8", "MPEG_LAYER_III": "PCM_16"}.get(sound.subtype, sound.subtype)
    kept = {"sample_rate", "channel_axis", "tags"}
    before, after = [], _tag_chunks(record)
    if (place := changes.place_of(record)) is not None:
        kept |= {"broadcast", "markers"}
        after += markers.moved(said.get("markers", []), place, len(sound.data))
        if "broadcast" in said:
            before.append(("bext", _broadcast(record, sound, place)))
    if place == (0, 0, 1):  # they may hold times that we cannot find
        kept.add("wav_chunks")
        after += said.get("wav_chunks", [])

    speakers, layout = changes.speakers_of(record, sound), b""
    if (speakers or said.get("ambisonic")) and soundfile.check_format("WAVEX", subtype):
        kept.add("channel_mask" if speakers else "ambisonic")
        layout = struct.pack("<II", speakers, _CODINGS.get(subtype, 1))
        layout += _PLAIN_FAMILY if speakers else _AMBISONIC_FAMILY
    size = sound.size_in(subtype) + len(riff.joined(before + after))
    container = "RF64" if size > RIFF_BYTES else "WAVEX" if layout else "WAV"
    riff.write(path, sound.encoded(container, subtype).getbuffer(), layout, before, after)
    return kept


def _broadcast(record: Record, sound: Sound, place: Along) -> bytes:
    """Bring up to date the time of the first frame, which counts from midnight."""
    body = bytearray(record.metadata["broadcast"])
    if place != (0, 0, 1):
        time = round((int.from_bytes(body[_TIME], "little") + place.start) / place.step)
        body[_TIME] = struct.pack("<Q", time + (time < 0) * _SECONDS_A_DAY * sound.rate)
    if changes.loudness_is_stale(record, sound):
        body[_LOUDNESS] = _UNMEASURED
    return bytes(body)


def _tag_chunks(record: Record) -> list[Chunk]:
    entries, lost = [], []
    for name, texts in changes.tags_of(record).items():
        own_code = re.fullmatch("I[A-Z0-9 ]{3}", name) and name not in _TAG_NAMES
        if code := name if own_code else _TAG_CODES.get(name):
            entries += [(code, _encoded(text, record) + b"\0") for text in texts]
        else:
            lost.append(f"the tag {name}")
    warn_lost("WAV", lost)
    return [("LIST", b"INFO" + riff.joined(entries))] if entries else []


def _encoded(text: str, record: Record) -> bytes:
    try:
        return text.encode(record.metadata.get("tag_encoding", "utf-8"))
    except UnicodeEncodeError:
        return text.encode(errors="replace")
