"""References for a second pass: for each scene, a clear composite of the season's other passes.

The season's own composite would not do. It holds the very pixels that a scene holds out to measure
its error, so that error, and every uncertainty drawn from it, would come out too small.
"""

import zlib
from collections import defaultdict
from collections.abc import Collection, Sequence
from datetime import datetime
from functools import partial
from pathlib import Path

from distributed import Client

from avhrr_restore.catalogs.files.atomic import atomic_folder
from avhrr_restore.catalogs.files.drafts import recover_folders
from avhrr_restore.catalogs.run_products.summary import SeasonOutcome
from avhrr_restore.catalogs.season_products.season_record import ReferenceRecord
from avhrr_restore.catalogs.settings import GridSettings
from avhrr_restore.tasks.season.build import attempt
from avhrr_restore.tasks.season.members import (
    Member,
    fingerprint_of,
    fingerprints_by_id,
    grid_of,
    members_by_season,
)
from avhrr_restore.tasks.season.pruning import StoredSeason, Verdict
from avhrr_restore.tasks.season.settings import SeasonSettings

_MOST_PASSES_LEFT_OUT_SINGLY = 6
_FOLDS = 3


def update_references(
    out: Path,
    settings: SeasonSettings | None = None,
    grid: GridSettings | None = None,
    client: Client | None = None,
    *,
    force: bool = False,
    only: Collection[str] | None = None,
) -> tuple[dict[str, Path], list[SeasonOutcome]]:
    """Bring `out/references` up to date with the stored scenes, and give each scene's file by its id.

    A scene has none if no other pass saw clear ground. A season that fails, as when it would lose scenes,
    gives the references that it had, so that their scenes are not restored again without any.
    """
    out, settings, grid = Path(out).resolve(), settings or SeasonSettings(), grid or GridSettings()
    recover_folders(out)
    references, outcomes = dict[str, Path](), []
    for name, members in members_by_season(out, only).items():
        folder = out / "references" / name
        outcomes.append(attempt(name, partial(_update, out, folder, members, settings, grid, client, force)))
        if record := ReferenceRecord.read(folder):
            references |= {scene: folder / file for scene, file in record.file_by_scene.items()}
    return references, outcomes


def _update(
    out: Path,
    folder: Path,
    members: Sequence[Member],
    settings: SeasonSettings,
    grid_settings: GridSettings,
    client: Client | None,
    force: bool,
) -> Verdict:
    old = ReferenceRecord.read_unchecked(folder)
    choices = settings.day_below_solar_zenith_deg, grid_settings
    # A record of version 1 names only the scenes that got a reference.
    stored = StoredSeason(folder, old, (old.made_from or old.file_by_scene) if old else None)
    verdict = stored.judge(members, choices, settings.drop_missing, force)
    if not verdict.make:
        return verdict
    from avhrr_restore.tasks.season.graph import CompositeGraph  # slow to load

    folds, file_by_scene = _folds(members), dict[str, str]()
    with atomic_folder(folder, out) as draft:
        if grid := grid_of(members, grid_settings):
            graph = CompositeGraph(draft, grid, settings, client)
            for number, own in folds.items():
                others = [member for other in folds if other != number for member in folds[other]]
                if graph.reference(file := f"{folder.name}_without_fold_{number}.tif", others):
                    file_by_scene |= {member.scene_id: file for member in own}
        ReferenceRecord(
            fingerprint=fingerprint_of(members, *choices),
            made_from=fingerprints_by_id(members),
            file_by_scene=file_by_scene,
        ).write(draft)
    return verdict


def _folds(members: Sequence[Member]) -> dict[int, list[Member]]:
    """By a hash: taking turns could put all day passes in one fold, and a late scene would shift the rest."""
    passes = _passes(members)
    if len(passes) <= _MOST_PASSES_LEFT_OUT_SINGLY:
        return dict(enumerate(passes))
    folds: dict[int, list[Member]] = defaultdict(list)
    for files in passes:
        folds[zlib.crc32(files[0].scene_id.encode()) % _FOLDS] += files
    return folds


def _passes(members: Sequence[Member]) -> list[list[Member]]:
    """Files that share scan lines stay together. Days cut the chain, which for GAC would never end."""
    passes: list[list[Member]] = []
    platform_day, end = None, datetime.min
    for member in sorted(members, key=lambda member: (member.record.info.platform, member.record.info.start)):
        info = member.record.info
        if (info.platform, info.start.date()) != platform_day or info.start > end:
            passes.append([])
            platform_day, end = (info.platform, info.start.date()), info.end
        passes[-1].append(member)
        end = max(end, info.end)
    return passes
