"""A given cloud mask, from a file or from memory, on its scene's grid."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from avhrr_restore.catalogs.expected.given_masks.classes import interpret, mask_variable
from avhrr_restore.catalogs.expected.given_masks.finding import opened_mask
from avhrr_restore.catalogs.files.locks import NETCDF_LOCK
from avhrr_restore.catalogs.inputs.cf.dataset import CfDataset, CfVariable, from_xarray
from avhrr_restore.catalogs.inputs.cf.layout import other_variables
from avhrr_restore.catalogs.inputs.cutout import Window
from avhrr_restore.catalogs.inputs.faults import Unusable, blaming
from avhrr_restore.catalogs.inputs.scene_info import ReadScene
from avhrr_restore.catalogs.inputs.source import Source
from avhrr_restore.catalogs.settings import CloudMaskSettings, ReadingSettings
from avhrr_restore.restoration.given_mask import GivenMask
from avhrr_restore.restoration.sphere import distance_km, unit_vectors

_LINES_AT_ONCE = 2048
_PROBES_A_SIDE = 24
_Turn = Callable[[np.ndarray], np.ndarray]
_FLIPS: dict[str, _Turn] = {
    "": lambda image: image,
    "lines reversed": np.flipud,
    "samples reversed": np.fliplr,
    "lines and samples reversed": np.flip,
}


@dataclass(frozen=True)
class MaskFile:
    """The file of one scene's mask."""

    source: Source
    sha256: str


def load_mask_file(
    file: MaskFile, read: ReadScene, settings: CloudMaskSettings, reading: ReadingSettings
) -> GivenMask:
    """Read a mask. Raises InputError if it cannot be understood or does not fit the scene."""
    with opened_mask(file.source, reading) as dataset:
        origin = f"{file.source.name} (SHA-256 {file.sha256})"
        return _load(dataset, mask_variable(dataset, settings), read, settings, origin)


def load_mask_array(array: Any, read: ReadScene, settings: CloudMaskSettings) -> GivenMask:
    """The same from an array or a DataArray, whose name, attributes and positions count as a file's would."""
    import xarray as xr

    with blaming("cloud_mask"), NETCDF_LOCK:
        if not isinstance(array, xr.DataArray):
            array = np.asanyarray(array)
            if array.dtype.kind not in "biuf":
                raise Unusable("is neither a path nor an array of numbers")
            array = xr.DataArray(array)
        name = str(array.attrs.get("name") or array.name or "the array")
        dataset = array.to_dataset(name=name)
        if (lats := getattr(area := array.attrs.get("area"), "lats", None)) is not None:  # satpy's swath
            places = {"latitude": lats, "longitude": area.lons}
            dataset = dataset.assign(
                {key: (array.dims[-2:], np.asarray(each)) for key, each in places.items()}
            )
        view = from_xarray(dataset)
        return _load(view, view[name], read, settings, "memory")


def _load(
    dataset: CfDataset, variable: CfVariable, read: ReadScene, settings: CloudMaskSettings, origin: str
) -> GivenMask:
    shape, wanted = variable.shape, read.input_shape
    if any(size != 1 for size in shape[:-2]) or shape[-2:] not in (wanted, wanted[::-1]):
        lines, samples = wanted
        raise Unusable(f"{variable.name} has the shape {shape}, but the scene has {lines} lines of {samples}")
    turn, how = _orientation(_positions(dataset, variable), shape[-2:], read, settings)
    values = np.ascontiguousarray(turn(_image(variable)))
    probability, thin = interpret(values, variable, settings)
    if np.isnan(probability).all():
        raise Unusable(f"{variable.name} says of no pixel whether it is clear")
    if read.cutout:
        probability, thin = (
            read.cutout.window.of(probability),
            None if thin is None else read.cutout.window.of(thin),
        )
    return GivenMask(probability, thin, ", ".join(filter(None, (f"{variable.name} from {origin}", how))))


def _image(variable: CfVariable) -> np.ndarray:
    """In strips, since values are read as float64."""
    image, lead = np.empty(variable.shape[-2:], np.float32), (0,) * (len(variable.shape) - 2)
    for top in range(0, len(image), _LINES_AT_ONCE):
        lines = slice(top, top + _LINES_AT_ONCE)
        image[lines] = variable.read((*lead, lines))
    return image


def _positions(dataset: CfDataset, variable: CfVariable) -> list[np.ndarray] | None:
    """Latitude and longitude of each of the mask's pixels, if it has them."""
    names, shape, found = other_variables(dataset), variable.shape[-2:], []
    for role in ("latitude", "longitude"):
        axis = dataset[names[role]] if role in names else None
        if axis and axis.dimensions[-2:] == variable.dimensions[-2:]:
            found.append(_image(axis))
        elif axis and len(axis.shape) == 1 and axis.dimensions[0] in variable.dimensions[-2:]:
            along_lines = axis.dimensions[0] == variable.dimensions[-2]
            found.append(np.broadcast_to(axis.read(...).reshape((-1, 1) if along_lines else -1), shape))
    return found if len(found) == 2 else None


def _orientation(
    positions: list[np.ndarray] | None, shape: tuple[int, ...], read: ReadScene, settings: CloudMaskSettings
) -> tuple[_Turn, str]:
    """How the mask must be turned to lie on the scene, as a function and in words."""
    scene, window = read.whole, read.cutout.window if read.cutout else Window.whole(read.input_shape)
    turns = dict(_FLIPS) if shape == read.input_shape else {}
    if shape == read.input_shape[::-1]:
        for how, flip in _FLIPS.items():
            turns[f"transposed, {how}".rstrip(", ")] = lambda image, flip=flip: flip(image.T)  # type: ignore[misc]
    probes = np.ix_(*(np.linspace(0, size - 1, _PROBES_A_SIDE).astype(int) for size in scene.shape))
    ours = unit_vectors(scene.latitude_deg[probes].astype(float), scene.longitude_deg[probes].astype(float))
    apart_km, in_input = {}, (window.lines[probes[0]], window.samples.start + probes[1])
    for how, turn in turns.items() if positions else ():
        latitude_deg, longitude_deg = (turn(image)[in_input].astype(float) for image in positions or ())
        located = (np.abs(latitude_deg) <= 90) & (np.abs(longitude_deg) <= 360) & np.isfinite(ours[0])
        if located.any():
            theirs = unit_vectors(latitude_deg[located], longitude_deg[located])
            apart_km[how] = float(np.quantile(distance_km(ours[:, located], theirs), 0.75))
    if not apart_km:
        if "" not in turns:
            raise Unusable("has lines and samples exchanged, and no positions to tell how it lies")
        return turns[""], ""
    # A strip of a few lines fits either way round; it is turned only for a reason.
    how = min(apart_km, key=lambda how: apart_km[how] + bool(how) * scene.nadir_pixel_km / 2)
    if apart_km[how] > settings.largest_offset_km:
        limit = f"more than {settings.largest_offset_km:g} km (cloud_mask.largest_offset_km)"
        raise Unusable(f"lies {apart_km[how]:.0f} km from the scene's pixels, {limit}")
    return turns[how], how
