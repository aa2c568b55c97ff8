"""Stored detections scored against a fire service's records."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from avhrr_restore.catalogs.files.local_path import local_path
from avhrr_restore.catalogs.fire_scoring.detection_tables import read_detections
from avhrr_restore.catalogs.fire_scoring.ground_records import read_records
from avhrr_restore.catalogs.scene_products.fire_table import TABLE_NAME
from avhrr_restore.catalogs.scene_products.fire_table_reader import as_detections
from avhrr_restore.catalogs.settings import ScoringSettings
from avhrr_restore.errors import InputError
from avhrr_restore.restoration.fires.detections import repeated
from avhrr_restore.restoration.fires.events import DAY_S
from avhrr_restore.restoration.fires.skill import SMALL_FIRE_HA, match_records


@dataclass(frozen=True)
class FireScore:
    """The measures of Belov et al. (1999), each beside the number it is a part of."""

    pixels: int
    confirmed_pixels: int
    recorded_fires: int
    fires_found: int
    fires_found_earlier: int
    """Detected before the service found them."""
    recorded_small_fires: int
    small_fires_found: int
    """Under 0.2 ha."""
    smallest_found_ha: float | None
    median_lead_hours: float | None
    """Among those found earlier."""

    def table(self) -> str:
        """For a terminal."""
        shares = {
            "Confirmed pixels": (self.confirmed_pixels, self.pixels),
            "Fires found": (self.fires_found, self.recorded_fires),
            "Fires found earlier": (self.fires_found_earlier, self.recorded_fires),
            f"Fires under {SMALL_FIRE_HA} ha found": (self.small_fires_found, self.recorded_small_fires),
        }
        lines = [
            f"{label:26}{part:8} of {whole}" + (f" ({100 * part / whole:.0f} %)" if whole else "")
            for label, (part, whole) in shares.items()
        ]
        if self.smallest_found_ha is not None:
            lines.append(f"{'Smallest fire found':26}{self.smallest_found_ha:8g} ha")
        if self.median_lead_hours is not None:
            lines.append(f"{'Median lead, if earlier':26}{self.median_lead_hours:8.1f} h")
        return "\n".join(lines)


def score_fires(
    detections: Sequence[Path], records: Path, settings: ScoringSettings | None = None
) -> FireScore:
    r"""Score detected fires against a fire service's records, by the measures of Belov et al. (1999).

    Args:
        detections: Fire tables, ours or NASA FIRMS's, or output folders. A pixel given twice counts once.
        records: A CSV table of each fire's latitude, longitude, time found and area, as people save it.
        settings: What counts as a match, and how to read the records where they do not say.

    Returns:
        Counts of `pixels` and `confirmed_pixels`, `recorded_fires`, `fires_found`, `fires_found_earlier` and
        those under 0.2 ha, with `smallest_found_ha` and `median_lead_hours`. Its `table()` words them.

    Raises:
        InputError: A table cannot be read. The message names the line and the column.
        SettingsError: A path is a URL.

    Examples:
        >>> from pathlib import Path
        >>> from avhrr_restore import score_fires
        >>> seen, known = Path("firms.csv"), Path("records.csv")
        >>> _ = seen.write_text("latitude,longitude,acq_date,acq_time\n56.5,85.0,1998-07-30,0900")
        >>> _ = known.write_text("lat,lon,found,area\n56.51,85.0,1998-07-30 15:00,0.1")
        >>> score = score_fires([seen], known)
        >>> score.fires_found, score.median_lead_hours
        (1, 6.0)
    """
    settings = settings or ScoringSettings()
    paths = [local_path(path, "detections") for path in detections]
    fires = read_records(local_path(records, "records"), settings)
    tables = [table for path in paths for table in _tables(path)]
    pixels = as_detections(read_detections(tables, settings.date_order))
    pixels = pixels[~repeated(pixels)]
    confirmed, first_seen_s = match_records(
        pixels, fires, settings.radius_km, settings.days_before * DAY_S, settings.days_after * DAY_S
    )
    found, small = np.isfinite(first_seen_s), fires.area_ha < SMALL_FIRE_HA
    lead_hours = (fires.found_s - first_seen_s)[first_seen_s < fires.found_s] / 3600
    areas_ha = fires.area_ha[found & np.isfinite(fires.area_ha)]
    return FireScore(
        pixels=len(pixels),
        confirmed_pixels=int(confirmed.sum()),
        recorded_fires=len(found),
        fires_found=int(found.sum()),
        fires_found_earlier=len(lead_hours),
        recorded_small_fires=int(small.sum()),
        small_fires_found=int((found & small).sum()),
        smallest_found_ha=float(areas_ha.min()) if len(areas_ha) else None,
        median_lead_hours=round(float(np.median(lead_hours)), 2) if len(lead_hours) else None,
    )


def _tables(path: Path) -> list[Path]:
    if not path.is_dir():
        return [path]
    # A season's table repeats its scenes', and a hidden folder holds unfinished work.
    root = path / "scenes" if (path / "scenes").is_dir() else path
    tables = [
        table for table in root.rglob(TABLE_NAME) if not table.relative_to(root).parts[0].startswith(".")
    ]
    if not tables:
        raise InputError(f"{path}: holds no {TABLE_NAME}")
    return sorted(tables)
