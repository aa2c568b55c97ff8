"""What `inspect` prints."""

import calendar
import json
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from datetime import timedelta
from itertools import groupby

from avhrr_restore.catalogs.inputs.coverage import Coverage, coverage_of
from avhrr_restore.catalogs.inputs.header import Header
from avhrr_restore.catalogs.inputs.selection import Selection
from avhrr_restore.catalogs.inputs.survey import Survey
from avhrr_restore.catalogs.seasons import season_of

_GAPS_SHOWN = 10


def inventory_lines(survey: Survey, selection: Selection, each_input: bool) -> Iterator[str]:
    """A line for each input, the coverage and its gaps, then totals by season and platform."""
    if each_input:
        yield from _input_lines(survey)
        yield ""
    headers = [scene.header for scene in survey.scenes]
    if coverages := coverage_of(headers, selection):
        yield from _month_lines(coverages[:-1])
        yield ""
        # Of a single platform, the gaps of all together are its own and those at the selection's ends.
        for coverage in coverages[len(coverages) == 2 :]:
            yield from _gap_lines(
                coverage, coverages[0].platform if len(coverages) == 2 else coverage.platform
            )
        yield ""
    groups: dict[tuple[str, str, str], list[Header]] = defaultdict(list)
    for header in headers:
        groups[season_of(header.start), header.platform, header.kind].append(header)
    for (season, platform, kind), headers in groups.items():
        megapixels = sum(header.lines * header.samples for header in headers) / 1e6
        yield f"{season}  {platform:11s} {kind:4s} {_scenes(len(headers)):>13s} {megapixels:10.1f} Mpx"
    counts = Counter(outcome.status for outcome in survey.left_out)
    yield f"{_scenes(len(survey.scenes))}, {counts['skipped']} skipped, {counts['failed']} failed"


def inventory_json(survey: Survey, selection: Selection, each_input: bool) -> str:
    """The same for programs, with every gap."""
    coverages = coverage_of([scene.header for scene in survey.scenes], selection)
    months = [
        {
            "platform": coverage.platform,
            "month": f"{month.year}-{month.month:02}",
            "scenes": month.scenes,
            "days": month.days,
            "hours": month.hours,
        }
        for coverage in coverages[:-1]
        for month in coverage.months
    ]
    gaps = [
        {
            "platform": coverage.platform,
            "start": start.isoformat(),
            "end": end.isoformat(),
            "hours": round((end - start) / timedelta(hours=1), 3),
        }
        for coverage in coverages
        for start, end in coverage.gaps
    ]
    inputs = {"inputs": _input_entries(survey)} if each_input else {}
    return json.dumps({"format_version": 1, **inputs, "coverage": months, "gaps": gaps})


def _input_lines(survey: Survey) -> Iterator[str]:
    for scene in survey.scenes:
        header = scene.header
        size = f"{header.lines:5d} x {header.samples:<4d}"
        taken = f"{header.start:%Y-%m-%d %H:%M}  {header.platform:11s} {header.kind:4s}"
        yield f"scene    {taken} {size}  {scene.source}"
    for outcome in survey.left_out:
        yield f"{outcome.status:8s} {outcome.explanation()}"


def _month_lines(coverages: Sequence[Coverage]) -> Iterator[str]:
    """A row for each platform and year."""
    yield f"{'Scenes by month':16s}" + "".join(f"{name:>6s}" for name in calendar.month_abbr[1:])
    for coverage in coverages:
        for year, months in groupby(coverage.months, lambda month: month.year):
            counts = {month.month: month.scenes for month in months}
            yield f"{coverage.platform:11s} {year}" + "".join(
                f" {counts.get(n, '.'):>5}" for n in range(1, 13)
            )


def _gap_lines(coverage: Coverage, platform: str | None) -> Iterator[str]:
    gaps = coverage.gaps
    longest = sorted(gaps, key=lambda gap: gap[0] - gap[1])[:_GAPS_SHOWN]
    total = f", {_length(sum((end - start for start, end in gaps), timedelta()))} in all" if gaps else ""
    some = f"; the longest {_GAPS_SHOWN} follow, and --json has all" if len(gaps) > _GAPS_SHOWN else ""
    count = f"{len(gaps) or 'no'} gap{'s' * (len(gaps) != 1)}"
    whose = platform or "All platforms together"
    yield f"{whose}: {count} of over {_length(coverage.shortest_gap)}{total}{some}"
    for start, end in sorted(longest):
        yield f"  gap  {start:%Y-%m-%d %H:%M} to {end:%Y-%m-%d %H:%M}  {_length(end - start):>10s}"


def _length(time: timedelta) -> str:
    hours = time / timedelta(hours=1)
    return (
        f"{hours * 60:.0f} min" if hours < 2 else f"{hours:.0f} h" if hours < 48 else f"{hours / 24:.1f} days"
    )


def _input_entries(survey: Survey) -> list[dict[str, object]]:
    scenes: list[dict[str, object]] = [
        {
            "input": str(scene.source),
            "status": "scene",
            "reason": "",
            "scene_id": (header := scene.header).scene_id,
            "platform": header.platform,
            "kind": header.kind,
            "season": season_of(header.start),
            "start": header.start.isoformat(),
            "end": header.end.isoformat(),
            "lines": header.lines,
            "samples": header.samples,
        }
        for scene in survey.scenes
    ]
    rest = [outcome.model_dump(include={"input", "status", "reason"}) for outcome in survey.left_out]
    return scenes + rest


def _scenes(count: int) -> str:
    return f"{count} scene{'s' * (count != 1)}"
