"""A run's summary as Markdown, for Prefect's user interface."""

import re
from pathlib import Path

from avhrr_restore.catalogs.run_summary import SUMMARY_NAME, RunSummary
from avhrr_restore.flows.lines import printable

_MAX_FAILURES = 200


def summary_markdown(summary: RunSummary, out: Path) -> str:
    """The counts, the seasons and the failures."""
    failures = [*summary.faults(), *(s.explanation() for s in summary.scenes if s.status == "failed")]
    lines = [f"# {summary.headline()}", "", f"Every input is listed in {_as_text(out / SUMMARY_NAME)}.", ""]
    lines += [f"- Season {season.name}: {season.status}" for season in summary.seasons]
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
