"""What a command or a flow run asks for, checked before any work starts."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING

from avhrr_restore.catalogs.files.local_path import absolute_path
from avhrr_restore.catalogs.inputs.index import index_path
from avhrr_restore.catalogs.inputs.season_choice import Words
from avhrr_restore.catalogs.inputs.selection import Selection, parse_selection
from avhrr_restore.catalogs.inputs.survey import Survey, survey_inputs
from avhrr_restore.errors import SettingsError
from avhrr_restore.flows.settings.loading import load_settings
from avhrr_restore.flows.settings.sections import Settings
from avhrr_restore.tasks.scene.ancillary import Ancillary
from avhrr_restore.tasks.scene.job import Recipe

if TYPE_CHECKING:
    from avhrr_restore.catalogs.inputs.region import Region
    from avhrr_restore.catalogs.inputs.region_text import AnyRegion
    from avhrr_restore.tasks.season.cube_plan import CubePlan


@dataclass(frozen=True)
class Request:
    """Inputs, and what to make of them."""

    inputs: Sequence[str]
    selection: Selection
    settings: Settings
    recipe: Recipe
    force: bool = False
    two_pass: bool = False
    index: Path | None = None
    pending: bool = False
    """Whether seasons that are done are passed over."""

    @property
    def out(self) -> Path:
        """The output folder."""
        return self.recipe.out

    def cube_plan(self) -> "CubePlan":
        """What it asks of the folder's cube and grid. Raises SettingsError if that cannot be."""
        from avhrr_restore.tasks.season.cube_plan import CubePlan  # PROJ, of which `scene` has no need

        (plan := CubePlan(self.out, self.settings.cube, self.settings.grid, self.recipe.region)).check()
        return plan

    def survey(self) -> Survey:
        """The scenes that the request selects."""
        delays_s = self.settings.run.retry_delays_s()
        return survey_inputs(
            self.inputs,
            self.selection,
            self.settings.reading,
            self.out,
            delays_s,
            self.recipe.tle,
            self.index,
        )


def make_request(
    archive: str | Sequence[str],
    out: str,
    *,
    season: Words = None,
    start: str | None = None,
    end: str | None = None,
    bbox: str | None = None,
    reference: str | None = None,
    tle: str | None = None,
    reanalysis: str | None = None,
    cloud_mask: str | None = None,
    calibration: str | None = None,
    config: str | None = None,
    overrides: str | Sequence[str] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    two_pass: bool = False,
    force: bool = False,
    today: date | None = None,
    region: str | None = None,
    years: Words = None,
    platform: Words = None,
    index: str | None = None,
    pending: bool = False,
) -> Request:
    """The request that the flow's parameters spell. Raises SettingsError if any of them is wrong."""
    if not (folder := _absolute(out, "out")):
        raise SettingsError("out: name the output folder")
    settings = load_settings(_absolute(config, "config"), overrides or (), workers, scheduler)
    if own := _absolute(calibration, "calibration"):
        settings = settings.model_copy(
            update={"reading": settings.reading.model_copy(update={"calibration": own})}
        )
    area = optional_region(region, "region")
    chosen = parse_selection(start, end, season, bbox, today, years=years, platform=platform, ended=pending)
    selection = selecting(chosen, area)
    clear, elements = _absolute(reference, "reference"), _absolute(tle, "tle")
    ancillary = Ancillary(settings, reanalysis, cloud_mask, folder)
    recipe = Recipe(folder, settings.for_scenes(), clear, elements, ancillary, area)
    inputs = [archive] if isinstance(archive, str) else archive
    index_file = index_path(_absolute(index, "index") or settings.run.index, folder, inputs)
    return Request(inputs, selection, settings, recipe, force, two_pass, index_file, pending)


def optional_region(given: "AnyRegion | None", option: str = "--region") -> "Region | None":
    """The region that an option names, if it is given."""
    if given is None or (isinstance(given, str) and not given):
        return None
    from avhrr_restore.catalogs.inputs.region_text import read_region  # shapely, which most scenes are spared

    return read_region(given, option)


def selecting(selection: Selection, region: "Region | None") -> Selection:
    """The region's box selects, unless a box is given. What misses the region itself is skipped later."""
    return replace(selection, box=region.box) if region and not selection.box else selection


def _absolute(path: str | None, name: str) -> Path | None:
    return absolute_path(path, name) if path else None
