"""How a run fails, and any exception as one line."""

import traceback
from pathlib import Path

from avhrr_restore.errors import AvhrrRestoreError

_MAX_CHARACTERS = 1000


class RunStoppedError(AvhrrRestoreError):
    """No further scene could succeed."""


def explain(error: BaseException, subject: object = "") -> str:
    """What went wrong. Our own errors name their file already; others are told of `subject`."""
    message = " ".join(str(error).splitlines())[:_MAX_CHARACTERS]
    if isinstance(error, AvhrrRestoreError):
        return message
    prefix = f"{subject}: " if subject else ""
    if isinstance(error, MemoryError):
        return f"{prefix}ran out of memory"
    if isinstance(error, OSError):
        return f"{prefix}{message or type(error).__name__}"
    frames = traceback.extract_tb(error.__traceback__)
    place = f" at {Path(frames[-1].filename).name}:{frames[-1].lineno}" if frames else ""
    return f"{prefix}unexpected {type(error).__name__}{place}: {message}"
