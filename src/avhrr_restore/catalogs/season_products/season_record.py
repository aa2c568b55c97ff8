"""`season.json`: what a season's folder holds, and what it was made from."""

from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Literal, Self

from pydantic import BaseModel, ConfigDict, JsonValue

from avhrr_restore.catalogs.maps.grid import Grid
from avhrr_restore.catalogs.seasons import Period

RECORD_NAME = "season.json"

Daylight = Literal["day", "night"]


class _Record(BaseModel):
    model_config = ConfigDict(frozen=True, from_attributes=True, use_attribute_docstrings=True)


class Coverage(_Record):
    """Areas of ground, land and sea alike."""

    passed_km2: float = 0.0
    """Under at least one pass."""
    clear_km2: float = 0.0
    """Seen clear at least once."""
    restored_km2: float = 0.0
    """Never seen clear, but restored at least once."""

    def __add__(self, other: "Coverage") -> "Coverage":
        return Coverage(**{name: area + getattr(other, name) for name, area in self})


class Preview(_Record):
    """Two pictures of one band, with and without restoration, on one colour scale."""

    band: str
    file: str
    clear_file: str
    low: float
    high: float


class CompositeRecord(_Record):
    """A composite and its clear-only twin."""

    daylight: Daylight
    file: str
    clear_file: str
    bands: list[str]
    clear_bands: list[str]
    coverage: Coverage
    previews: list[Preview] = []
    best_file: str | None = None
    """The best-pixel composite, if there is one."""
    best_bands: list[str] = []

    def files(self) -> list[str]:
        """The names of its GeoTIFFs and pictures."""
        pictures = [name for preview in self.previews for name in (preview.file, preview.clear_file)]
        return [self.file, self.clear_file, *filter(None, [self.best_file]), *pictures]


class PeriodRecord(_Record):
    """The composites of the season, or of a month or dekad in it."""

    period: Period
    fingerprint: str
    """Of the scenes, the grid and the settings."""
    scenes: int
    composites: list[CompositeRecord]


class ListedEvent(_Record):
    """The columns of `fire_events.csv` that the report shows."""

    event: int
    longitude: float
    latitude: float
    first_seen: str
    last_seen: str
    extent_km: float
    peak_frp: float | None
    peak_is_lower_bound: bool
    persistent: bool


class FireRecord(_Record):
    """The season's fire tables in brief."""

    detections: int
    events: int
    persistent_events: int
    detections_by_day: dict[str, int]
    strongest: list[ListedEvent]


class FolderRecord(_Record):
    """What a folder holds, and which scenes it was made from."""

    format_version: Literal[1, 2] = 2
    fingerprint: str
    file_bytes: dict[str, int] = {}
    """Size of every other file in the folder."""
    made_from: dict[str, str] | None = None
    """The fingerprint of each scene's record, by the scene's id. It outlasts the scenes. Not in version 1."""

    def write(self, folder: Path) -> None:
        """Store the record, after all the files that it speaks of."""
        sizes = {path.name: path.stat().st_size for path in sorted(folder.iterdir())}
        (folder / RECORD_NAME).write_text(
            self.model_copy(update={"file_bytes": sizes}).model_dump_json(indent=1), encoding="utf-8"
        )

    @classmethod
    def read(cls, folder: Path) -> Self | None:
        """The record in a folder, or None unless it and all the files it lists are whole."""
        record = cls.read_unchecked(folder)
        return record if record and record.is_whole(folder) else None

    @classmethod
    def read_unchecked(cls, folder: Path) -> Self | None:
        """The record in a folder, whatever has become of its files. None if it cannot be read."""
        try:
            return cls.model_validate_json((folder / RECORD_NAME).read_bytes())
        except (OSError, ValueError):
            return None

    def is_whole(self, folder: Path) -> bool:
        """Whether every file that it lists is there, at its size."""
        try:
            return all((folder / name).stat().st_size == size for name, size in self.file_bytes.items())
        except (OSError, ValueError):
            return False


class SeasonRecord(FolderRecord):
    """A season's composites and fire tables."""

    name: str
    scenes: int
    grid: Grid | None
    periods: list[PeriodRecord]
    """The whole season comes first. Empty if composites are turned off."""
    fires: FireRecord
    settings: dict[str, JsonValue] = {}
    """Those that it was made with, by their dotted names. Not in version 1."""


class ReferenceRecord(FolderRecord):
    """A season's references for a second pass."""

    file_by_scene: dict[str, str]


def season_folder(out: Path, name: str) -> Path:
    """Where a season's files lie under an output folder."""
    return out / "seasons" / name


def season_folders(out: Path, only: Collection[str] | None = None) -> list[Path]:
    """Those under an output folder, by name; or `only` these seasons'."""
    return [folder for folder in sorted(out.glob("seasons/*")) if only is None or folder.name in only]


def stored_seasons(out: Path, only: Collection[str] | None = None) -> Iterator[tuple[Path, SeasonRecord]]:
    """Those of them that are whole."""
    for folder in season_folders(out, only):
        if (record := SeasonRecord.read(folder)) and record.name == folder.name:
            yield folder, record
