"""How an archive's scenes cover the time: by platform and month, and where they leave gaps."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import groupby, pairwise

from avhrr_restore.catalogs.inputs.header import Header
from avhrr_restore.catalogs.inputs.selection import Selection

# Orbits follow each other with no wait. A place's daily pass comes at most an orbit later each day.
GAP_BETWEEN_ORBITS = timedelta(minutes=10)
GAP_BETWEEN_PASSES = timedelta(hours=27)

_DAY = timedelta(days=1)

Span = tuple[datetime, datetime]


@dataclass(frozen=True)
class Month:
    """The scenes that start in a calendar month."""

    year: int
    month: int
    scenes: int
    days: int
    """On which one starts."""
    hours: float
    """Of data, with overlaps counted once."""


@dataclass(frozen=True)
class Coverage:
    """Of one platform, or of all together."""

    platform: str | None
    months: list[Month]
    """Those with a scene, in order."""
    shortest_gap: timedelta
    """A wait counts as a gap if it is longer."""
    gaps: list[Span]


def coverage_of(headers: Sequence[Header], selection: Selection) -> list[Coverage]:
    """Each platform's in order of its first scene, and last that of all. The headers are in order of time.

    Time that is not selected is no gap. Nor is a platform's before its first scene or after its last; but
    for all together it is, as far as the selection has bounds.
    """
    by_platform = defaultdict(list)
    for header in headers:
        by_platform[header.platform].append(header)
    each = [
        _coverage(name, own, selection, _shortest_gap(own, selection)) for name, own in by_platform.items()
    ]
    if not each:
        return []
    return [*each, _coverage(None, headers, selection, max(one.shortest_gap for one in each))]


def _coverage(
    platform: str | None, headers: Sequence[Header], selection: Selection, shortest: timedelta
) -> Coverage:
    months = []
    for (year, month), group in groupby(headers, lambda header: (header.start.year, header.start.month)):
        own = list(group)
        days, hours = len({header.start.day for header in own}), _duration(_joined(own)) / timedelta(hours=1)
        months.append(Month(year, month, len(own), days, round(hours, 3)))
    spans = _joined(headers)
    if platform is None:
        before = [(selection.earliest, selection.earliest)] * (selection.earliest > datetime.min)
        spans = before + spans + [(selection.latest, selection.latest)] * (selection.latest < datetime.max)
    gaps = [
        gap for wait in _waits(spans) if wait[1] - wait[0] > shortest for gap in _selected(wait, selection)
    ]
    return Coverage(platform, months, shortest, [gap for gap in gaps if gap[1] - gap[0] > shortest])


def _shortest_gap(headers: Sequence[Header], selection: Selection) -> timedelta:
    """A record is one of whole orbits if it is mostly data, long outages aside. A box takes only some."""
    spans = _joined(headers)
    waiting = sum((min(end - start, _DAY) for start, end in _waits(spans)), timedelta())
    is_of_orbits = selection.box is None and _duration(spans) >= max(waiting, timedelta(hours=1))
    return GAP_BETWEEN_ORBITS if is_of_orbits else GAP_BETWEEN_PASSES


def _joined(headers: Sequence[Header]) -> list[Span]:
    spans: list[Span] = []
    for header in headers:
        if spans and header.start <= spans[-1][1]:
            spans[-1] = spans[-1][0], max(spans[-1][1], header.end)
        else:
            spans.append((header.start, max(header.start, header.end)))
    return spans


def _duration(spans: Sequence[Span]) -> timedelta:
    return sum((end - start for start, end in spans), timedelta())


def _waits(spans: Sequence[Span]) -> Iterator[Span]:
    return ((before[1], after[0]) for before, after in pairwise(spans))


def _selected(wait: Span, selection: Selection) -> Iterator[Span]:
    for first, last in selection.spans:
        if first < wait[1] and last > wait[0]:
            # A selection ends just short of midnight.
            yield max(wait[0], first), wait[1] if wait[1] < last else last + timedelta.resolution
