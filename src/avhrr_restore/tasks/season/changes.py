"""What decides a season beside its scenes, and how that differs from the season that it replaces."""

import json
from collections.abc import Iterator, Mapping

from pydantic import JsonValue

from avhrr_restore.catalogs.inputs.region import Region
from avhrr_restore.catalogs.season_products.season_record import SeasonRecord
from avhrr_restore.catalogs.settings import GridSettings
from avhrr_restore.tasks.season.settings import SeasonSettings


def season_choices(settings: SeasonSettings, grid: GridSettings, region: Region | None) -> tuple[object, ...]:
    """All that a season's fingerprint holds beside its scenes."""
    return settings, grid, *later_choices(settings, region)


def later_choices(settings: SeasonSettings, region: Region | None) -> list[object]:
    """Those that count only when they are made, so that seasons stored before them stay up to date."""
    return [*[("best pixel", settings.best_pixel_view_deg)] * settings.best_pixel, *filter(None, [region])]


def deciding_settings(settings: SeasonSettings, grid: GridSettings) -> dict[str, JsonValue]:
    """The settings that decide a season's files, by their dotted names."""
    seasons = settings.model_dump(mode="json", exclude={"drop_missing"})
    return dict(_dotted({"grid": grid.model_dump(mode="json"), "seasons": seasons}))


def changes_between(old: SeasonRecord, new: SeasonRecord) -> Iterator[str]:
    """In words. A record of version 1 holds no settings, but its grid and periods show most of them."""
    if changed := [
        f"{key} was {_shown(value)} and is {_shown(new.settings.get(key))}"
        for key, value in old.settings.items()
        if value != new.settings.get(key)
    ]:
        yield f"made with other settings: {', '.join(changed)}"
    if old.grid and new.grid and old.grid != new.grid:
        yield f"its grid was {old.grid.describe()}, and is {new.grid.describe()}"
    kept = {record.period for record in new.periods}
    if lost := [record.period.name for record in old.periods if record.period not in kept]:
        yield f"it no longer has composites of {', '.join(lost)}"


def _dotted(table: Mapping[str, JsonValue], prefix: str = "") -> Iterator[tuple[str, JsonValue]]:
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _dotted(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def _shown(value: JsonValue) -> str:
    return "unset" if value is None else json.dumps(value)
