"""A disk cache for what is slow to derive, addressed by content. Losing it costs only time."""

from __future__ import annotations

import contextlib
import hashlib
import os
import uuid
from collections.abc import Callable
from pathlib import Path

import platformdirs

_DIGEST_BYTES = 32


def cache_directory() -> Path:
    return Path(os.environ.get("PILOTLOOP_CACHE") or platformdirs.user_cache_dir("pilotloop"))


def cached_bytes(kind: str, key: str, make: Callable[[], bytes]) -> bytes:
    """What `make` returned for this key before, or a new result. A damaged entry is made again."""
    path = cache_directory() / kind / hashlib.sha256(key.encode()).hexdigest()
    with contextlib.suppress(OSError):
        stored = path.read_bytes()
        if hashlib.sha256(stored[_DIGEST_BYTES:]).digest() == stored[:_DIGEST_BYTES]:
            return stored[_DIGEST_BYTES:]
    content = make()
    draft = path.with_suffix(f".{uuid.uuid4().hex}")
    with contextlib.suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        draft.write_bytes(hashlib.sha256(content).digest() + content)
        draft.replace(path)
    with contextlib.suppress(OSError):
        draft.unlink()
    return content
