"""The `scene` command, as a function."""

from pathlib import Path

from avhrr_restore.catalogs.selection import Selection
from avhrr_restore.flows.request import Request
from avhrr_restore.flows.settings import Settings
from avhrr_restore.flows.single_scene import restore_single_scene
from avhrr_restore.tasks.recipe import Recipe
from avhrr_restore.tasks.settings import SceneSettings


def restore_file(
    source: str | Path,
    out: str | Path,
    *,
    settings: SceneSettings | None = None,
    reference: str | Path | None = None,
    tle: str | Path | None = None,
    force: bool = False,
) -> Path:
    """Restore the scene in a file or URL into the folder `out`, and return the path of its NetCDF product.

    The tables and pictures lie beside it. A product that is up to date is not made again, unless `force`.

    Raises:
        InputError: The source holds no usable scene.
        SettingsError: It holds several, or the reference, the TLEs or the folder are unusable.
        OutputError: The product could not be written.
    """
    chosen = Settings(**dict(settings or SceneSettings()))
    folder, reference_path, tle_path = Path(out).absolute(), _optional(reference), _optional(tle)
    recipe = Recipe(folder, chosen.for_scenes(), reference_path, tle_path)
    outcome = restore_single_scene(Request([str(source)], Selection(), chosen, recipe, force))
    (product,) = (folder / str(outcome.folder)).glob("*.nc")
    return product


def _optional(path: str | Path | None) -> Path | None:
    return None if path is None else Path(path).absolute()
