"""What became of each season."""

import logging
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

from distributed import KilledWorker

from avhrr_restore.errors import AvhrrRestoreError

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class SeasonOutcome:
    """What became of one season."""

    name: str
    status: Literal["done", "unchanged", "failed"]
    reason: str = ""
    seconds: float = 0.0


def attempt(season: str, update: Callable[[], bool]) -> SeasonOutcome:
    """Call `update`, which says whether it had work to do. A failure becomes the outcome."""
    began = time.monotonic()
    try:
        outcome = SeasonOutcome(season, "done" if update() else "unchanged")
    except Exception as error:
        outcome = SeasonOutcome(season, "failed", _reason(season, error))
    return replace(outcome, seconds=time.monotonic() - began)


def _reason(season: str, error: Exception) -> str:
    if isinstance(error, AvhrrRestoreError):
        return str(error)
    if isinstance(error, KilledWorker):
        return "a task kept killing its worker, perhaps for want of memory"
    logger.error("Season %s failed unexpectedly", season, exc_info=error)
    return f"unexpected {type(error).__name__}: {' '.join(str(error).split())}"
