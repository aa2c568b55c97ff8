"""Cubes made from stored scenes with chosen pixels."""

from datetime import timedelta

from avhrr_restore.catalogs.inputs.region import Region
from avhrr_restore.catalogs.seasons import season_bounds
from avhrr_restore.catalogs.settings import GridSettings
from avhrr_restore.tasks.season.build import update_seasons
from avhrr_restore.tasks.season.cube import update_cube
from avhrr_restore.tasks.season.cube_plan import CubePlan
from avhrr_restore.tasks.season.settings import CubeSettings, SeasonSettings
from tests.stored_scenes import store_scene

REGION = Region.of_box(26.5, 52.7, 27.5, 53.3)
NO_COMPOSITES = SeasonSettings(composites=False)


def surface(ndvi, **others):
    """The images of a look from the reference geometry."""
    layers = {
        "surface_reflectance_1": 0.2 * (1 - ndvi),
        "surface_reflectance_2": 0.2 * (1 + ndvi),
        "ndvi": ndvi,
    }
    angles = {
        "solar_zenith_angle": 45,
        "sensor_zenith_angle": 0,
        "solar_azimuth_angle": 180,
        "sensor_azimuth_angle": 90,
    }
    temperature = {"surface_temperature": 300, "surface_temperature_uncertainty": 1.5}
    return layers | {f"{name}_uncertainty": 0.01 for name in layers} | angles | temperature | others


def store_season(out, season, ndvi_by_day):
    """A look at noon UTC on each of these days of the season."""
    for day, ndvi in ndvi_by_day.items():
        store_scene(out, season_bounds(season)[0] + timedelta(days=day, hours=12), **surface(ndvi))


def plan_of(out, region=REGION, grid=None, **settings):
    return CubePlan(out, CubeSettings(**settings), GridSettings(**grid or {}), region)


def grow(plan, *seasons, settings=NO_COMPOSITES, client=None):
    """Finish these seasons in turn, and tell of each whether the cube changed."""
    changed = []
    for season in seasons:
        update_seasons(plan.out, settings, plan.grid_settings(4.0), only={season}, region=plan.region)
        changed.append(update_cube(plan, season, settings, client))
    return changed
