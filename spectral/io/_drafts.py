"""The one safe way to write: into a hidden draft, which takes its name once it is all on disk."""

import contextlib
import io
import os
import shutil
import signal
import threading
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from spectral.io._formats import extension_of

_ENDING_SIGNALS = [each for each in signal.Signals if each.name in ("SIGTERM", "SIGHUP")]


class _CheckedFile(io.BufferedRandom):
    def fileno(self) -> int:
        raise io.UnsupportedOperation("fileno")


def checked_file(path: Path) -> BinaryIO:
    """Open a draft for a library to write in.

    Given a name or a descriptor, NumPy, Pillow and libsndfile write by themselves, and overlook a
    disk that fills within the last bytes. This file has no descriptor, so Python checks each write.
    """
    return _CheckedFile(io.FileIO(path, "w+"))


@contextlib.contextmanager
def replacing(path: Path, *, is_folder: bool = False) -> Iterator[Path]:
    """Yield a new, empty file or folder, and move it to `path` only if all goes well."""
    target = Path(os.path.realpath(path))  # write through a link, not over it
    dialect = ".ome" if Path(path.stem).suffix.lower() == ".ome" else ""  # writers go by the name
    hidden = f".{uuid.uuid4().hex[:12]}"
    draft = target.with_name(f"{hidden}.part{dialect}{extension_of(path)}")
    old = target.with_name(f"{hidden}.old")
    with _unwinding_if_terminated():
        try:
            draft.mkdir(parents=True) if is_folder else draft.touch(exist_ok=False)
            yield draft
            _flush_to_disk(draft)
            if target.exists():
                shutil.copymode(target, draft)
                if is_folder:  # one folder cannot take another's place in a single step
                    target.rename(old)
            draft.replace(target)
        except OSError as error:
            if error.filename and not _is_a_draft(Path(os.fsdecode(error.filename))):
                raise  # it is about another file, such as lazy data's source
            raise OSError(error.errno, error.strerror or str(error), str(path)) from None
        finally:
            if os.path.lexists(old) and not target.exists():
                old.rename(target)
            for each in draft, old:
                shutil.rmtree(each, ignore_errors=True)
            with contextlib.suppress(OSError):
                draft.unlink()


def _is_a_draft(path: Path) -> bool:
    return any(part.startswith(".") and ".part" in part for part in path.parts)


def _flush_to_disk(draft: Path) -> None:
    """Wait for the disk. Network drives and quotas may report a failed write only now."""
    for each in filter(Path.is_file, [draft, *draft.rglob("*")]):
        with each.open("rb+") as file:
            os.fsync(file.fileno())


@contextlib.contextmanager
def _unwinding_if_terminated() -> Iterator[None]:
    """Let `finally` clauses run before a signal ends the process, unless the program handles it."""
    is_main = threading.current_thread() is threading.main_thread()
    fatal = [n for n in _ENDING_SIGNALS if is_main and signal.getsignal(n) is signal.SIG_DFL]
    received = []

    def unwind(number: int, _: object) -> None:
        received.append(number)
        if len(received) == 1:  # a second must not cut the cleaning short
            raise SystemExit(128 + number)

    try:
        for number in fatal:
            signal.signal(number, unwind)
        yield
    finally:
        for number in fatal:
            signal.signal(number, signal.SIG_DFL)
        if received:
            signal.raise_signal(received[0])
