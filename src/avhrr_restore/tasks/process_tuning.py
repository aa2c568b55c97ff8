"""What a process that is ours alone is told before it works: a command, or a worker."""

import ctypes
import gc
import platform

from avhrr_restore.tasks.library_threads import limit_library_threads

_TRIM_THRESHOLD, _MMAP_THRESHOLD, _ARENA_MAX = -1, -3, -8  # glibc's names for them
_KEPT_BYTES, _LARGEST_FROM_HEAP = 256 * 2**20, 32 * 2**20
_OBJECTS_BETWEEN_COLLECTIONS = 20_000


def tune_process() -> None:
    """One thread for each library, rarer collections, and freed memory kept for the next strip.

    Memory that goes back to the system must be cleared and mapped again, at a tenth of a scene's time.
    """
    limit_library_threads()
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    if platform.libc_ver()[0] == "glibc":
        options = {_TRIM_THRESHOLD: _KEPT_BYTES, _MMAP_THRESHOLD: _LARGEST_FROM_HEAP, _ARENA_MAX: 1}
        for option, value in options.items():
            ctypes.CDLL(None).mallopt(option, value)
