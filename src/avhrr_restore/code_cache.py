"""Where the machine code of the compiled loops is kept between processes.

numba's own cache fails on import if it can write nowhere, misses changes to what a function calls, and has
an index that processes overwrite for each other. Here each entry is one file that is named by all that
decides it, and renamed into place. So any number of workers, of any processors, can share a folder.
"""

import hashlib
import logging
import os
import stat
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

_DIGEST_BYTES = 32

logger = logging.getLogger(__name__)


def load(name: str) -> bytes | None:
    """An entry from the first folder that has it whole."""
    for folder in _folders():
        with suppress(OSError):
            stored = (folder / name).read_bytes()
            if hashlib.sha256(content := stored[_DIGEST_BYTES:]).digest() == stored[:_DIGEST_BYTES]:
                return content
    return None


def save(name: str, content: bytes) -> None:
    """Put an entry in the first folder that can be written. Without any, each process compiles for itself."""
    for folder in _folders():
        draft = folder / f".{uuid.uuid4().hex}"
        try:
            folder.mkdir(parents=True, exist_ok=True)
            draft.write_bytes(hashlib.sha256(content).digest() + content)
            draft.replace(folder / name)
            return
        except OSError:
            with suppress(OSError):
                draft.unlink()
    _warn_once()


def provide_for_libraries() -> None:
    """Give numba's own cache a folder if the user has none, or importing pyorbital would fail."""
    if "NUMBA_CACHE_DIR" in os.environ:
        return
    home = _users_cache()
    nearest = home and next((folder for folder in (home, *home.parents) if os.path.exists(folder)), None)  # noqa: PTH110
    if not (nearest and nearest.is_dir() and os.access(nearest, os.W_OK)) and (scratch := _scratch()):
        os.environ["NUMBA_CACHE_DIR"] = str(scratch)


def _folders() -> Iterator[Path]:
    if named := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(named, "avhrr-restore")
    yield Path(__file__).with_name("__pycache__")
    if home := _users_cache():
        yield home / "avhrr-restore"
    if scratch := _scratch():
        yield scratch


def _users_cache() -> Path | None:
    with suppress(RuntimeError):  # a container's user may have no home
        return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    return None


def _scratch() -> Path | None:
    with suppress(OSError):
        folder = Path(tempfile.gettempdir(), f"avhrr-restore-code-{os.getuid()}")
        folder.mkdir(0o700, exist_ok=True)
        # What is read here is run, and anyone could have made a folder of this name.
        found = folder.lstat()
        if stat.S_ISDIR(found.st_mode) and found.st_uid == os.getuid() and not found.st_mode & 0o022:
            return folder
    return None


@cache
def _warn_once() -> None:
    logger.warning("compiled code cannot be kept, so each process compiles anew: set NUMBA_CACHE_DIR")
