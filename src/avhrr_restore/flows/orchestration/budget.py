"""The cluster's room, as the seasons in flight share it."""

import threading
from concurrent.futures import Future
from dataclasses import dataclass
from typing import TYPE_CHECKING

from avhrr_restore.flows.settings.sections import RunSettings

if TYPE_CHECKING:
    from avhrr_restore.flows.orchestration.cluster import Capacity


@dataclass(frozen=True, eq=False)
class Share:
    """What a scene takes while it is in flight, or a season's composites."""

    memory_bytes: float
    is_scene: bool = True
    alone: bool = False
    """Whether nothing else may be in flight."""


class Budget:
    """Gives room to the season that began first, so that it ends soon. The next takes what is left."""

    def __init__(self, settings: RunSettings) -> None:
        self._settings = settings
        self._lock = threading.Lock()
        self._held: set[Share] = set()
        self._in_line: set[int] = set()
        self.changed: Future[None] = Future()
        """Ends when there may be new room, and is then replaced. Fetch it before asking for room."""

    def take(self, turn: int, share: Share, capacity: "Capacity") -> bool:
        """Hold a share if there is room. Either way the season is in line, until it leaves."""
        with self._lock:
            self._in_line.add(turn)
            if granted := turn == min(self._in_line) and self._fits(share, capacity):
                self._held.add(share)
            return granted

    def give_back(self, share: Share) -> None:
        """End a share."""
        with self._lock:
            self._held.discard(share)
            self._announce()

    def leave_line(self, turn: int) -> None:
        """The season wants no more room for now."""
        with self._lock:
            if turn in self._in_line:
                self._in_line.remove(turn)
                self._announce()

    def is_compositing(self) -> bool:
        """Whether composites are in flight, behind which scenes may wait for hours."""
        with self._lock:
            return any(not share.is_scene for share in self._held)

    def _fits(self, share: Share, capacity: "Capacity") -> bool:
        if not self._held:
            return True  # even a scene beyond the budget gets its try, and an adaptive cluster sees demand
        together = [*self._held, share]
        memory_bytes = self._settings.memory_gb * 1e9 if self._settings.memory_gb else capacity.memory_bytes
        return (
            not any(one.alone for one in together)
            and (not share.is_scene or sum(one.is_scene for one in together) <= capacity.scenes)
            and sum(one.memory_bytes for one in together) <= memory_bytes
        )

    def _announce(self) -> None:
        ended, self.changed = self.changed, Future()
        ended.set_result(None)
