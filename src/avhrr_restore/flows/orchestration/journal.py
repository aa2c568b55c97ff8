"""The running account of a run: kept in `summary.json`, and shown as Markdown in Prefect's user interface."""

import bisect
import re
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path

from avhrr_restore.catalogs.files.text import printable
from avhrr_restore.catalogs.inputs.checksums import Checksums
from avhrr_restore.catalogs.inputs.survey import Candidate, SceneOutcome, Survey
from avhrr_restore.catalogs.run_products.history import keep_summary
from avhrr_restore.catalogs.run_products.summary import SUMMARY_NAME, RunSummary, SeasonOutcome, write_summary
from avhrr_restore.catalogs.seasons import season_bounds
from avhrr_restore.errors import OutputError, explain

_CHECKPOINT_INTERVAL_S = 60
_CHECKPOINT_SHARE = 0.02  # of the time at most: a whole archive's summary is slow to write
_MAX_FAILURES = 200


class Journal:
    """One outcome for each input; a later one replaces an earlier. It serves several threads."""

    def __init__(self, out: Path) -> None:
        self.checksums = Checksums(out)
        self._out = out
        self._summary = RunSummary(state="running", started=datetime.now(UTC))
        self._outcomes: dict[str, SceneOutcome] = {}
        self._expected: list[Candidate] = []
        self._lock = threading.RLock()
        self._save_at = time.monotonic() + _CHECKPOINT_INTERVAL_S
        self._passes, self._passes_since = 0, 0.0

    @property
    def summary(self) -> RunSummary:
        """The account so far, with the inputs in order of name."""
        with self._lock:
            self._summary.scenes = [self._outcomes[name] for name in sorted(self._outcomes)]
        return self._summary

    def open(self, survey: Survey) -> None:
        """Enter the inputs that were left out, and expect an outcome for every scene."""
        self._expected = survey.scenes
        self._outcomes = {outcome.input: outcome for outcome in survey.left_out}

    def enter(self, outcome: SceneOutcome) -> None:
        """Enter an outcome, and now and then store the account."""
        with self._lock:
            self._outcomes[outcome.input] = outcome
            if time.monotonic() > self._save_at and self._summary.state == "running":
                with suppress(OutputError):  # the scenes themselves will report a full disk
                    self.save()

    def enter_season(self, outcome: SeasonOutcome) -> None:
        """Enter a season's outcome, in order of time."""
        with self._lock:
            bisect.insort(self._summary.seasons, outcome, key=lambda season: season_bounds(season.name))

    def enter_problem(self, problem: str) -> None:
        """Enter a failure that belongs to no one scene."""
        self._summary.problems.append(problem)

    @contextmanager
    def timing_scenes(self) -> Iterator[None]:
        """Count the time in which any season is at its scenes."""
        with self._lock:
            self._passes_since = self._passes_since if self._passes else time.monotonic()
            self._passes += 1
        try:
            yield
        finally:
            with self._lock:
                self._passes -= 1
                if not self._passes:
                    seconds = self._summary.scene_seconds + time.monotonic() - self._passes_since
                    self._summary.scene_seconds = round(seconds, 2)

    def close(self, *, interrupted: bool = False) -> None:
        """End the account. Scenes without an outcome have failed."""
        reason = "the run was interrupted" if interrupted else "the run stopped early"
        for scene in self._expected:
            outcome = scene.outcome("failed", f"not finished: {reason}")
            self._outcomes.setdefault(outcome.input, outcome)
        self._summary.state = "interrupted" if interrupted else "finished"
        self._summary.finished = datetime.now(UTC)
        self.save()

    def save(self) -> None:
        """Store the account as it stands."""
        with self._lock:
            began = time.monotonic()
            try:
                write_summary(self._out, self.summary)
                self.checksums.save()
            finally:
                pause_s = max(_CHECKPOINT_INTERVAL_S, (time.monotonic() - began) / _CHECKPOINT_SHARE)
                self._save_at = began + pause_s


@contextmanager
def open_journal(out: Path) -> Iterator[Journal]:
    """A journal that is closed truthfully even if the block fails, and then kept in the history."""
    keep_summary(out)  # a run that was killed, or of a version without a history, has not done so itself
    journal = Journal(out)
    journal.save()  # from now on the last run's summary cannot be taken for this one's
    try:
        yield journal
    except BaseException as error:
        if journal.summary.state == "running":
            if failed := isinstance(error, Exception):
                journal.summary.problems.append(explain(error))
            with suppress(OutputError):
                journal.close(interrupted=not failed)
        raise
    finally:
        keep_summary(out)


def summary_markdown(summary: RunSummary, out: Path) -> str:
    """The counts, the seasons and the failures."""
    failures = summary.failures()
    lines = [f"# {summary.headline()}", "", f"Every input is listed in {_as_text(out / SUMMARY_NAME)}.", ""]
    for season in summary.seasons:
        why = f", {_as_text(season.reason)}" if season.reason and season.status != "failed" else ""
        lines.append(f"- Season {season.name}: {season.status}{why}")
    if failures:
        lines += ["", "## Failures", "", *(f"- {_as_text(failure)}" for failure in failures[:_MAX_FAILURES])]
    if len(failures) > _MAX_FAILURES:
        lines.append(f"- and {len(failures) - _MAX_FAILURES} more")
    return "\n".join(lines)


def _as_text(value: object) -> str:
    """A code span, in which no file name can act as a link or a tag."""
    text = printable(str(value))
    fence = "`" * (1 + max(map(len, re.findall("`+", text)), default=0))
    return f"{fence} {text} {fence}"
