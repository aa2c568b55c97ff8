"""What a run's inputs hold, from their headers: the scenes to restore, and why the rest are left out."""

import bisect
import re
import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ConfigDict, field_validator

from avhrr_restore.catalogs.files.locks import FIRST_PASS_NAME
from avhrr_restore.catalogs.inputs.finding import Found
from avhrr_restore.catalogs.inputs.header import Header
from avhrr_restore.catalogs.inputs.index import ArchiveIndex, Stamped
from avhrr_restore.catalogs.inputs.names import data_set_platform, named_span
from avhrr_restore.catalogs.inputs.platform_choice import check_platforms
from avhrr_restore.catalogs.inputs.selection import BoundingBox, Selection
from avhrr_restore.catalogs.inputs.source import Source
from avhrr_restore.catalogs.seasons import season_of
from avhrr_restore.catalogs.settings import ReadingSettings
from avhrr_restore.errors import InputError

Status = Literal["done", "unchanged", "skipped", "failed"]

_OWN_OUTPUT = (
    rf"/({FIRST_PASS_NAME}/|scenes/\d{{4}}/\d\d/\d\d/[^/]+/|seasons/\d{{4}}-[A-Z]{{3}}/|stac/|runs/|report_files/"
    r"|cube\.zarr/"
    r"|(summary\.json|catalog\.json|report\.html)$)"
)
_NEIGHBOURS = 4


class SceneOutcome(BaseModel):
    """What became of one input."""

    model_config = ConfigDict(frozen=True, use_attribute_docstrings=True)

    input: str
    status: Status
    reason: str = ""
    """Why it was skipped or failed."""
    scene_id: str | None = None
    start: datetime | None = None
    """Time of the first scan line, UTC."""
    folder: str | None = None
    """Where the product lies, relative to the output folder."""
    seconds: float = 0.0
    """From submission to result, waiting for a free worker included."""
    attempts: int = 0
    warnings: tuple[str, ...] = ()

    @field_validator("input", "reason", mode="before")
    @classmethod
    def _escape_undecodable_bytes(cls, text: str) -> str:
        # A file name from an old disk need not be UTF-8, but JSON must be.
        return text.encode("utf-8", "backslashreplace").decode("utf-8")

    def explanation(self) -> str:
        """The reason, led by the input unless it starts with that already."""
        return self.reason if self.reason.startswith(self.input) else f"{self.input}: {self.reason}"


@dataclass
class Candidate:
    """A scene to restore."""

    source: Source
    header: Header
    copies: list["Candidate"] = field(default_factory=list)
    """Other inputs that hold the same pass, best first, to fall back on."""
    stamp: str = ""
    """Of its file when it was listed, if that is known."""

    def outcome(self, status: Status, reason: str = "", **details: object) -> SceneOutcome:
        """This scene's entry for the summary."""
        known = {"input": str(self.source), "scene_id": self.header.scene_id, "start": self.header.start}
        return SceneOutcome.model_validate({**known, "status": status, "reason": reason, **details})


@dataclass(frozen=True)
class Survey:
    """Scenes in order of time, and the inputs that were skipped or are unusable."""

    scenes: list[Candidate]
    left_out: list[SceneOutcome]
    failed_by_season: dict[str, list[SceneOutcome]] = field(default_factory=dict)
    """The unusable inputs whose header or name places them in one season."""

    def by_season(self) -> dict[str, list[Candidate]]:
        """The scenes of each season that has any, in order of time."""
        seasons = defaultdict(list)
        for scene in self.scenes:
            seasons[season_of(scene.header.start)].append(scene)
        return dict(seasons)


def survey_inputs(
    inputs: Sequence[str],
    selection: Selection,
    settings: ReadingSettings,
    out: Path | None = None,
    retry_delays_s: Sequence[float] = (),
    tle: Path | None = None,
    index: Path | None = None,
) -> Survey:
    """Sort files, folders, globs and URLs into scenes and the rest, whatever order they come in.

    What earlier runs wrote under `out` is passed over, so `out` may lie inside an input folder. The file
    `index` is consulted and brought up to date. Raises SettingsError if a selected platform is unknown.
    """
    own_output = re.compile(re.escape(str(out)) + _OWN_OUTPUT) if out else None
    chosen, left_out, failed, platforms = [], [], defaultdict(list), set()
    with closing(ArchiveIndex(index, settings, tle)) as archive:
        listed = _find(archive, inputs, own_output, retry_delays_s)
        for item in {item.found.source: item for item in listed}.values():
            if (header := item.found.header) is None:
                outcome, season = _left_out(item.found, selection, inputs)
                left_out.append(outcome)
                if season:
                    failed[season].append(outcome)
                continue
            platforms.add(header.platform)
            if reason := _exclusion(header, selection):
                left_out.append(_candidate(item).outcome("skipped", reason))
            else:
                chosen.append(item)
        if platforms:
            check_platforms(selection.platforms, platforms)
        refusals = _outside(archive, chosen, selection.box, retry_delays_s) if selection.box else {}
    for outcome in refusals.values():
        left_out.append(outcome)
        if outcome.status == "failed" and outcome.start:
            failed[season_of(outcome.start)].append(outcome)
    scenes = _without_repeats([_candidate(item) for item in chosen if item.found.source not in refusals])
    left_out += [copy.outcome("skipped", f"duplicate of {s.source}") for s in scenes for copy in s.copies]
    return Survey(scenes, left_out, dict(failed))


def _candidate(item: Stamped) -> Candidate:
    assert item.found.header
    return Candidate(item.found.source, item.found.header, stamp=item.stamp)


def _exclusion(header: Header, selection: Selection) -> str:
    if not selection.takes_platform(header.platform):
        return f"is of {header.platform}, which is not selected"
    return selection.excludes(header.start)


def _left_out(found: Found, selection: Selection, inputs: Sequence[str]) -> tuple[SceneOutcome, str | None]:
    """A bad file fails a run only if it may be selected. Its season follows, if that is known."""
    status: Status = "skipped"
    reason, season = found.reason, None
    if found.status != "skipped":
        by_name, by_header = (
            named_span(_below(found.source, inputs)),
            found.start and (found.start, found.start),
        )
        spans = [span for span in (by_header, by_name) if span]
        selected = [span for span in spans if selection.overlaps(*span)]
        if spans and not selected:
            reason += "; but its name or header places it outside the selected time"
        elif (platform := data_set_platform(found.source.name)) and not selection.takes_platform(
            platform.name
        ):
            reason += f"; but it is named as of {platform.name}, which is not selected"
        else:
            status = "failed"
            season = next((season_of(a + (b - a) / 2) for a, b in selected if (b - a).days <= 1), None)
    return SceneOutcome(input=str(found.source), status=status, reason=reason), season


def _below(source: Source, inputs: Sequence[str]) -> str:
    """The part of a path that lies in an input folder. Those above it may be named for anything."""
    path = str(source)
    folders = (f"{str(Source.of(place)).rstrip('/')}/" for place in inputs)
    return next((path.removeprefix(folder) for folder in folders if path.startswith(folder)), source.name)


def _find(
    archive: ArchiveIndex,
    inputs: Sequence[str],
    own_output: re.Pattern[str] | None,
    delays_s: Sequence[float],
) -> Iterator[Stamped]:
    unreachable = []
    for item in (item for place in inputs for item in archive.find(place, own_output)):
        if item.found.status == "unreachable" and delays_s:
            unreachable.append(item.found.source.location)
        else:
            yield item
    if unreachable:
        time.sleep(delays_s[0])
        yield from _find(archive, list(dict.fromkeys(unreachable)), own_output, delays_s[1:])


def _outside(
    archive: ArchiveIndex, scenes: Sequence[Stamped], box: BoundingBox, delays_s: Sequence[float]
) -> dict[Source, SceneOutcome]:
    """The scenes that miss the box, and those that cannot tell."""
    refusals, unreachable = {}, []
    for item, footprint in zip(scenes, archive.footprints(scenes), strict=True):
        source, outcome = item.found.source, _candidate(item).outcome
        if isinstance(footprint, InputError):
            refusals[source] = outcome("failed", str(footprint))
        elif isinstance(footprint, OSError) and delays_s:
            unreachable.append(item)
        elif isinstance(footprint, OSError):
            refusals[source] = outcome("failed", f"{source}: cannot be read: {footprint}")
        elif not footprint.touches(box):
            refusals[source] = outcome("skipped", "lies outside the selected box")
    if unreachable:
        time.sleep(delays_s[0])
        refusals |= _outside(archive, unreachable, box, delays_s[1:])
    return refusals


def _without_repeats(candidates: list[Candidate]) -> list[Candidate]:
    """Keep the longest copy of each pass, and hang the others on it."""
    kept: dict[str, Candidate] = {}
    timelines: dict[tuple[str, int], list[Candidate]] = defaultdict(list)
    for candidate in sorted(candidates, key=lambda c: (-c.header.lines, c.header.start, str(c.source))):
        header = candidate.header
        timeline = timelines[header.platform, header.samples]
        place = bisect.bisect(timeline, header.start, key=lambda c: c.header.start)
        near = timeline[max(place - _NEIGHBOURS, 0) : place + _NEIGHBOURS]
        if original := kept.get(header.scene_id) or next((c for c in near if header.repeats(c.header)), None):
            original.copies.append(candidate)
        else:
            kept[header.scene_id] = candidate
            timeline.insert(place, candidate)
    return sorted(kept.values(), key=lambda c: (c.header.start, c.header.scene_id))
