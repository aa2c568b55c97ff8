"""Navigation from coastlines of a scene by itself, with the tables looked up."""

from avhrr_restore.catalogs.expected.expect import expect, with_terrain
from avhrr_restore.restoration.navigation.coast_fit import CoastFit, Shores, find_shores, fit_coasts
from avhrr_restore.restoration.navigation.relocation import relocate
from avhrr_restore.restoration.scene import Scene
from avhrr_restore.restoration.settings import NavigationSettings

TURNED_OFF = CoastFit("it is turned off")
_CLIMATE_CELL_KM = 64.0


def navigate_by_coasts(scene: Scene, settings: NavigationSettings | None = None) -> tuple[Scene, CoastFit]:
    """Correct a scene's positions and angles from the shores that it shows, if their match is sure.

    Args:
        scene: Any channel but 4 may be missing. An AVHRR swath is given a clock error, a roll and a yaw;
            any other scene one shift.
        settings: By default `NavigationSettings()`.

    Returns:
        The scene, with the terrain under its final positions; and the fit, which prints as a sentence.

    Examples:
        >>> from pathlib import Path
        >>> from avhrr_restore import Overpass, read_scene, write_scene
        >>> late = Overpass(lines=120, over=(24, 38), clock_error_s=1)
        >>> scene, fit = navigate_by_coasts(read_scene(write_scene(Path("archive"), late))[0])
        >>> round(fit.figures["clock_error_s"], 1)
        1.0
    """
    scene = with_terrain(scene)
    fit = match_coasts(scene, settings or NavigationSettings())
    return with_terrain(relocate(scene, fit.offsets)) if fit.offsets else scene, fit


def match_coasts(scene: Scene, settings: NavigationSettings) -> CoastFit:
    """The fit alone, of a scene that has its terrain."""
    return fit_coasts(shores_of(scene, settings)) if settings.enabled else TURNED_OFF


def shores_of(scene: Scene, settings: NavigationSettings) -> Shores:
    """The matches alone. The climate tells what is too cold to be ground."""
    return find_shores(scene, expect(scene, cell_km=_CLIMATE_CELL_KM), settings)
