"""A run's progress and summary on the terminal."""

import sys
import threading
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from rich.console import Console
from rich.progress import (
    BarColumn,
    MofNCompleteColumn,
    Progress,
    TaskID,
    TimeElapsedColumn,
    TimeRemainingColumn,
)

from avhrr_restore.catalogs.inputs.survey import SceneOutcome
from avhrr_restore.catalogs.run_products.summary import SUMMARY_NAME, RunSummary
from avhrr_restore.flows.cli.frame import complain, say
from avhrr_restore.flows.orchestration.run import Listener

_MAX_FAILURES_SHOWN = 20


class _Lines(Listener):
    """A line for each scene, which suits a log file."""

    def __init__(self) -> None:
        self._ended: Counter[str] = Counter()
        self._scenes: dict[str, int] = {}
        self._lock = threading.RLock()

    def note(self, text: str) -> None:
        with self._lock:
            say(text)

    def begin(self, stage: str, scenes: int) -> None:
        with self._lock:
            if stage not in self._scenes:
                self._scenes[stage] = scenes
                say(f"{stage}: {scenes}")

    def advance(self, stage: str, outcome: SceneOutcome) -> None:
        with self._lock:
            self._ended[stage] += 1
            ended = self._ended[stage]
            if outcome.status != "unchanged":
                count = f"[{ended}/{max(self._scenes[stage], ended)}]"  # a copy may stand in for a failed one
                say(f"{count} {outcome.status} {outcome.scene_id} ({outcome.seconds:.1f} s)")


class _Bar(Listener):
    """A bar for each pass, which suits a terminal."""

    def __init__(self, progress: Progress) -> None:
        self._progress = progress
        self._bars: dict[str, TaskID] = {}
        self._counts: dict[str, Counter[str]] = defaultdict(Counter)
        self._lock = threading.Lock()

    def note(self, text: str) -> None:
        say(text)

    def begin(self, stage: str, scenes: int) -> None:
        with self._lock:
            if stage not in self._bars:
                self._bars[stage] = self._progress.add_task(stage, total=scenes, counts="")

    def advance(self, stage: str, outcome: SceneOutcome) -> None:
        with self._lock:
            self._counts[stage][outcome.status] += 1
            counts = ", ".join(f"{count} {status}" for status, count in self._counts[stage].items())
            self._progress.update(self._bars[stage], advance=1, counts=counts)


@contextmanager
def progress_display() -> Iterator[Listener]:
    """A listener that shows a run's progress."""
    if not sys.stdout.isatty():
        yield _Lines()
        return
    columns = BarColumn(), MofNCompleteColumn(), TimeElapsedColumn(), TimeRemainingColumn()
    with Progress(
        "{task.description}",
        *columns,
        "{task.fields[counts]}",
        console=Console(soft_wrap=True),
        refresh_per_second=2,
    ) as progress:
        yield _Bar(progress)


def print_summary(summary: RunSummary, out: Path) -> None:
    """The failures, the counts, and where to look next."""
    failures = [scene.explanation() for scene in summary.scenes if scene.status == "failed"]
    for failure in [*failures[:_MAX_FAILURES_SHOWN], *summary.faults()]:
        complain(failure)
    if len(failures) > _MAX_FAILURES_SHOWN:
        complain(f"{len(failures) - _MAX_FAILURES_SHOWN} more failures are listed in {out / SUMMARY_NAME}")
    seconds = (summary.finished - summary.started).total_seconds() if summary.finished else 0
    say(f"{summary.headline()}, in {seconds:.0f} s")
    say(f"Summary: {out / SUMMARY_NAME}")
    if (report := out / "report.html").exists():
        say(f"Report:  {report}")
