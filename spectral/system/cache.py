"""The cache folder. Whatever is missing, damaged or unwritable there costs only speed."""

import contextlib
import hashlib
import os
import uuid
from pathlib import Path

_DIGEST_BYTES = hashlib.sha256().digest_size


def folder() -> Path:
    """Return ``SPECTRAL_CACHE_DIR``, or else the user's cache folder."""
    if chosen := os.environ.get("SPECTRAL_CACHE_DIR"):
        return Path(chosen).expanduser()
    import platformdirs

    return platformdirs.user_cache_path("spectral-engine")


def read(name: str) -> bytes | None:
    """Return the entry's content, or None if it is missing or fails its checksum."""
    try:
        stored = (folder() / name).read_bytes()
    except OSError:
        return None
    content, digest = stored[:-_DIGEST_BYTES], stored[-_DIGEST_BYTES:]
    return content if hashlib.sha256(content).digest() == digest else None


def write(name: str, content: bytes) -> Path | None:
    """Store an entry atomically. Return its path, or None if it could not be written."""
    path = folder() / name
    draft = path.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        draft.write_bytes(content + hashlib.sha256(content).digest())
        draft.replace(path)
    except OSError:
        with contextlib.suppress(OSError):
            draft.unlink()
        return None
    return path
