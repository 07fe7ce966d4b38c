"""The container of a WAV file: a list of named chunks."""

import re
import struct
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import BinaryIO

from spectral.core.warning import warn

Chunk = tuple[str, bytes]

_ELSEWHERE = 0xFFFFFFFF  # in RF64, for a length that the "ds64" chunk gives
_NAME = re.compile(rb"[ -~]{4}")
_REPAIR = "if a recorder left it unfinished, `sox --ignore-length` can rewrite it"


def chunks_of(path: Path) -> list[Chunk]:
    """Return a file's chunks, with "data" left empty. Refuse one whose samples are not whole.

    The library would read those in part, without a word.
    """
    size, found = path.stat().st_size, list[Chunk]()
    with path.open("rb") as file:
        order = ">" if file.read(12).startswith(b"RIFX") else "<"
        while len(header := file.read(8)) == 8 and _NAME.match(header):
            name, length = header[:4].decode(), struct.unpack(f"{order}I", header[4:])[0]
            left = size - file.tell()
            if name == "data":
                length = sound = _data_length(length, left, dict(found), order)
                file.seek(length, 1)
                found.append((name, b""))
            elif length <= left:
                found.append((name, file.read(length)))
            else:
                break
            if length % 2 and file.read(1) not in b"\0 ":
                file.seek(-1, 1)  # some writers forget the byte that evens a chunk
        if "data" not in dict(found):
            raise ValueError("it is cut short, or holds no samples")
        _check_rest(file, header, size, silent=not sound)
    return found


def _data_length(declared: int, left: int, before: dict[str, bytes], order: str) -> int:
    if "ds64" in before:
        declared = struct.unpack_from("<Q", before["ds64"], 8)[0]
    elif declared > left and "fmt " in before:
        # Programs that write to a pipe leave one of these, SoX in whole frames.
        frame = max(struct.unpack_from(f"{order}H", before["fmt "], 12)[0], 1)
        if declared in (_ELSEWHERE, 0x7FFFFFFF, 0x7FFF0000, 0x7FFFF000 // frame * frame):
            return left
    if declared > left:
        raise ValueError(f"it is cut short, at {left:,} of {declared:,} bytes of sound; {_REPAIR}")
    return declared


def _check_rest(file: BinaryIO, header: bytes, size: int, silent: bool) -> None:
    """Warn of what follows the last whole chunk, as it may be samples that the header forgot."""
    rest = size - file.tell() + len(header)
    if rest > 8 and (header + file.read(2**16)).strip(b"\0"):
        if silent:
            raise ValueError(f"it declares no sound, yet {rest:,} bytes follow; {_REPAIR}")
        warn(f"{Path(file.name).name} ends in {rest:,} bytes that are no whole chunk; {_REPAIR}")


def split(content: bytes) -> Iterator[Chunk]:
    """Yield the chunks within a "LIST" chunk, after its four letters of type."""
    at = 4
    while at + 8 <= len(content):
        name, length = struct.unpack_from("<4sI", content, at)
        yield name.decode("latin-1"), content[at + 8 : at + 8 + length]
        at += 8 + length
        at += length % 2 and content[at : at + 1] in b"\0 "


def joined(chunks: Iterable[Chunk]) -> bytes:
    return b"".join(
        struct.pack("<4sI", name.encode("latin-1"), len(body)) + body + bytes(len(body) % 2)
        for name, body in chunks
    )


def write(
    path: Path, content: memoryview, format_tail: bytes, before: list[Chunk], after: list[Chunk]
) -> None:
    """Write a file with a new end to its "fmt " chunk, and chunks on each side of its samples."""
    at, head = 12, dict[str, bytes]()
    for name, body in split(bytes(content[8:4096])):  # the library's own chunks are small
        if name == "data":
            break
        head[name] = body
        at += 8 + len(body)
    if "ds64" in head:  # the library stumbles on a chunk of odd length before RF64's samples
        before, after = [], before + after
    head["fmt "] = head["fmt "][: len(head["fmt "]) - len(format_tail)] + format_tail
    samples, ending = content[at:], bytes(len(content) % 2) + joined(after)
    size = 4 + len(joined([*head.items(), *before])) + len(samples) + len(ending)
    if "ds64" in head:
        head["ds64"], size = struct.pack("<Q", size) + head["ds64"][8:], _ELSEWHERE
    with path.open("wb") as file:
        file.write(struct.pack("<4sI4s", bytes(content[:4]), size, b"WAVE"))
        file.writelines([joined([*head.items(), *before]), samples, ending])
