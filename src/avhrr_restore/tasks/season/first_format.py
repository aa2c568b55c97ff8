"""Which scenes went into a season whose record, of format version 1, only counts them.

A count cannot tell a pruned scene and a late one from no change. So the ids are taken from other evidence,
and only if it yields as many scenes as the record counts.
"""

import re
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Literal

from pydantic import BaseModel

from avhrr_restore.catalogs.files.atomic import atomic_file
from avhrr_restore.catalogs.scene_products import scene_record
from avhrr_restore.catalogs.season_products.season_record import RECORD_NAME, SeasonRecord, season_folders
from avhrr_restore.catalogs.seasons import season_of
from avhrr_restore.tasks.season.members import Member

_NOTES_NAME = ".season-scenes.json"
_START_IN_ID = re.compile(r"\d{8}T\d{4}")


class _Notes(BaseModel):
    format_version: Literal[1] = 1
    catalogued: dict[str, list[str]] = {}
    """Scene ids by the fingerprint of their season's record."""


def note_catalogued_scenes(out: Path) -> None:
    """Keep the ids that the catalogue of such seasons lists, before a new catalogue forgets pruned scenes.

    Each season is noted once, since a later catalogue also lists scenes that it lacks. The notes lie outside
    the seasons' folders, which stay as they are.
    """
    noted = _read_notes(out)
    records = filter(None, map(SeasonRecord.read_unchecked, filter(_may_be_first, season_folders(out))))
    if new := [record for record in records if record.made_from is None and record.fingerprint not in noted]:
        listed = _catalogued_by_season(out)
        notes = _Notes(catalogued=noted | {record.fingerprint: listed[record.name] for record in new})
        with atomic_file(out / _NOTES_NAME) as draft:
            draft.write_text(notes.model_dump_json(), encoding="utf-8")


def inferred_scene_ids(
    out: Path, folder: Path, record: SeasonRecord, members: Sequence[Member]
) -> list[str] | None:
    """The scenes of its catalogue, or else the stored ones that are older than it. None if neither fits."""
    catalogued = _read_notes(out).get(record.fingerprint, [])
    if len(catalogued) == record.scenes:
        return catalogued
    made = (folder / RECORD_NAME).stat().st_mtime_ns
    older = [m.scene_id for m in members if (m.folder / scene_record.RECORD_NAME).stat().st_mtime_ns <= made]
    return older if len(older) == record.scenes else None


def _may_be_first(folder: Path) -> bool:
    """By the record's first bytes, since each season of a backfill asks this of all the others."""
    with suppress(OSError), (folder / RECORD_NAME).open("rb") as file:
        return b'"format_version": 2,' not in file.read(40)
    return False


def _read_notes(out: Path) -> dict[str, list[str]]:
    try:
        return _Notes.model_validate_json((out / _NOTES_NAME).read_bytes()).catalogued
    except (FileNotFoundError, ValueError):
        return {}


def _catalogued_by_season(out: Path) -> defaultdict[str, list[str]]:
    listed = defaultdict(list)
    for item in sorted(out.glob("stac/scenes/*.json")):  # as laid out beside records of version 1
        if start := _START_IN_ID.search(item.stem):
            listed[season_of(datetime.fromisoformat(start[0]))].append(item.stem)
    return listed
