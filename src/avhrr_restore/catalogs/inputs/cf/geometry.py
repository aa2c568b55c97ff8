"""The positions, angles and pixel size of a CF scene."""

from typing import Any

import numpy as np

from avhrr_restore.catalogs.inputs.angles import is_place, sun_directions, zenith_azimuth_deg
from avhrr_restore.catalogs.inputs.cf.dataset import CfDataset, CfVariable
from avhrr_restore.catalogs.inputs.cf.layout import CfLayout, read_image
from avhrr_restore.catalogs.inputs.decoded import has_values
from avhrr_restore.catalogs.inputs.faults import Unusable
from avhrr_restore.restoration.sphere import distance_km, unit_vectors


def read_geometry(dataset: CfDataset, layout: CfLayout, times: np.ndarray) -> tuple[dict[str, Any], str]:
    """The fields of `Scene`, and in words where they come from."""
    latitude, longitude = _positions(dataset, layout)
    placed = is_place(latitude, longitude)
    if not placed.any():
        raise Unusable("has no valid latitude and longitude")
    latitude[~placed] = longitude[~placed] = np.nan
    longitude[longitude > 180] -= 360
    angles = {}
    for role in ("solar_zenith", "solar_azimuth", "sensor_zenith", "sensor_azimuth"):
        if (name := layout.others.get(role)) and has_values(
            angle := _degrees(read_image(dataset, layout, name), dataset[name])
        ):
            angles[role] = np.where(angle < 0, angle + 360, angle) if "azimuth" in role else np.abs(angle)
    computed = {"solar_zenith", "solar_azimuth"} - angles.keys()
    if computed or (placed & np.isnan(angles["solar_zenith"] + angles["solar_azimuth"])).any():
        sun = sun_directions(times).astype(np.float32)[..., None]
        solar = zenith_azimuth_deg(tuple(unit_vectors(latitude, longitude)), tuple(sun))
        for role, angle in zip(("solar_zenith", "solar_azimuth"), solar, strict=True):
            angles[role] = np.where(np.isnan(angles[role]), angle, angles[role]) if role in angles else angle
    if "sensor_zenith" in angles:
        _mend_nadir(angles["sensor_zenith"])
    located = {
        f"{role}_deg": image
        for role, image in ({"latitude": latitude, "longitude": longitude} | angles).items()
    }
    return located, "as in the file" + ("; solar angles computed from time and place" if computed else "")


def _degrees(angle: np.ndarray, variable: CfVariable) -> np.ndarray:
    angle[np.abs(angle) > 360] = np.nan  # fill values that the file does not declare
    return np.degrees(angle) if variable.text("units").startswith("rad") else angle


def _positions(dataset: CfDataset, layout: CfLayout) -> tuple[np.ndarray, np.ndarray]:
    if {"latitude", "longitude"} <= layout.others.keys():
        return read_image(dataset, layout, layout.others["latitude"]), read_image(
            dataset, layout, layout.others["longitude"]
        )
    mapping = dataset[layout.channels["4"]].text("grid_mapping")
    if not {mapping, *layout.dimensions} <= dataset.variables.keys():
        raise Unusable("has neither latitude and longitude nor a map projection")
    from pyproj import CRS, Transformer

    projection = CRS.from_cf(dict(dataset[mapping].attributes))
    y, x = np.meshgrid(*(dataset[name].read(...) for name in layout.dimensions), indexing="ij")
    longitude, latitude = Transformer.from_crs(projection, projection.geodetic_crs, always_xy=True).transform(
        x, y
    )
    return latitude.astype(np.float32), longitude.astype(np.float32)


def _mend_nadir(zenith_deg: np.ndarray) -> None:
    """Straight below the satellite, rounding makes some readers give NaN."""
    left, middle, right = zenith_deg[:, :-2], zenith_deg[:, 1:-1], zenith_deg[:, 2:]
    middle[np.isnan(middle) & (left < 2) & (right < 2)] = 0


def nadir_pixel_km(thermal: CfVariable, layout: CfLayout, located: dict[str, Any]) -> float:
    """The stated resolution where the positions bear it out: satpy says 1050 m for GAC too."""
    rows = np.unique(np.linspace(0, max(layout.shape[0] - 2, 0), 16).astype(int))
    here, below = (
        unit_vectors(
            located["latitude_deg"][lines].astype(float), located["longitude_deg"][lines].astype(float)
        )
        for lines in (rows, np.minimum(rows + 1, layout.shape[0] - 1))
    )
    steps = [distance_km(here, below), distance_km(here[..., 1:], here[..., :-1])]
    typical = [np.percentile(step[step > 0], 25) for step in steps if (step > 0).any()]
    stated = [1.1, 4.0] if layout.platform else []
    metres = thermal.attributes.get("resolution")
    if isinstance(metres, int | float | np.number) and metres not in (0, 1050):
        stated.insert(0, abs(float(metres)) / 1000)
    if not typical:
        return stated[0] if stated else 1.1
    measured = float(np.exp(np.log(typical).mean()))
    return next((km for km in stated if 0.5 < measured / km < 2), round(measured, 3))
