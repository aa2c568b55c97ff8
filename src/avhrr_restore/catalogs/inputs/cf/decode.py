"""From a CF dataset to a scene: satpy's CF files, EUMETSAT's GAC FDR, level1c4pps, and datasets in memory."""

from typing import Any

import numpy as np

from avhrr_restore.catalogs.inputs.angles import is_place, sun_directions, zenith_azimuth_deg
from avhrr_restore.catalogs.inputs.cf.channels import stated_band
from avhrr_restore.catalogs.inputs.cf.dataset import CfDataset, CfVariable
from avhrr_restore.catalogs.inputs.cf.layout import CfLayout
from avhrr_restore.catalogs.inputs.cf.units import as_albedo, as_kelvin, lacks_sun_distance
from avhrr_restore.catalogs.inputs.decoded import Decoded, has_values, saturation, sunlit_warnings
from avhrr_restore.catalogs.inputs.faults import Unusable
from avhrr_restore.catalogs.inputs.level1b.records import sun_distance_factor
from avhrr_restore.catalogs.inputs.level1b.scan_lines import fill_times
from avhrr_restore.catalogs.inputs.origin import origin_by_landmark
from avhrr_restore.restoration.band import NOMINAL_BANDS, Band
from avhrr_restore.restoration.flags import Quality
from avhrr_restore.restoration.scene import CHANNELS, THERMAL_CHANNELS, Scene
from avhrr_restore.restoration.sphere import distance_km, unit_vectors


def decode_cf(dataset: CfDataset, layout: CfLayout) -> Decoded:
    """The scene in a dataset. Values that already fit `Scene`'s definitions are not touched."""
    warnings = list[str]()
    times = _line_times(layout)
    located, navigation = _geometry(dataset, layout, times)
    channels, bands = {}, {}
    for channel in (*(layout.platform.channels if layout.platform else CHANNELS), "uv"):
        if (name := layout.channels.get(channel)) is None:
            continue
        try:
            image = _channel(dataset, layout, channel, located["solar_zenith_deg"], warnings)
        except Unusable as error:
            if channel == "4":
                raise
            warnings.append(f"the file {error}, which was left out")
            continue
        if has_values(image):
            channels[channel], bands[channel] = image, _band(dataset[name], channel, layout)
    if "4" not in channels:
        raise Unusable("has no valid value in channel 4")
    if _is_product(dataset, layout):
        warnings.append("the input is itself a product: its restored values were taken as observed")
    quality = _quality(dataset, layout, channels, bands, warnings)
    scene = Scene(
        ultraviolet=channels.pop("uv", None),
        channels=channels,
        bands=bands,
        line_times=times,
        quality=quality,
        nadir_pixel_km=_pixel_km(dataset[layout.channels["4"]], layout, located),
        origin=origin_by_landmark(located["latitude_deg"], located["longitude_deg"]),
        **located,
    )
    reader = "avhrr_l1c_eum_gac_fdr_nc" if layout.format == "FDR" else "satpy_cf_nc"
    version = dataset.attributes.get("version_calib_coeffs")
    calibration = f"as in the file ({version})" if version else "as in the file"
    return Decoded(scene, reader, calibration, navigation, tuple(warnings))


def _image(dataset: CfDataset, layout: CfLayout, name: str) -> np.ndarray:
    """A float32 copy of a variable, on the scene's lines and samples."""
    array, dimensions = dataset.load(name), layout.dimensions
    array = array.squeeze([dimension for dimension in array.dims if dimension not in dimensions])
    sizes = dict(zip(dimensions, layout.shape, strict=True))
    image = np.array(array.set_dims(sizes).transpose(*dimensions).values, np.float32, order="C")
    image[np.isinf(image)] = np.nan
    return image


def _line_times(layout: CfLayout) -> np.ndarray:
    lines, start = layout.shape[0], np.datetime64(layout.start, "ms")
    period_ms = (layout.end - layout.start).total_seconds() * 1000 / max(lines - 1, 1)
    if (
        layout.line_times is not None
        and (known := abs(layout.line_times - start) < np.timedelta64(6, "h")).any()
    ):
        return fill_times(layout.line_times, known, period_ms)
    return start + (np.arange(lines) * period_ms).round().astype("m8[ms]")


def _geometry(dataset: CfDataset, layout: CfLayout, times: np.ndarray) -> tuple[dict[str, Any], str]:
    latitude, longitude = _positions(dataset, layout)
    placed = is_place(latitude, longitude)
    if not placed.any():
        raise Unusable("has no valid latitude and longitude")
    latitude[~placed] = longitude[~placed] = np.nan
    longitude[longitude > 180] -= 360
    angles = {}
    for role in ("solar_zenith", "solar_azimuth", "sensor_zenith", "sensor_azimuth"):
        if (name := layout.others.get(role)) and has_values(
            angle := _degrees(_image(dataset, layout, name), dataset[name])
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
        return _image(dataset, layout, layout.others["latitude"]), _image(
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


def _channel(
    dataset: CfDataset, layout: CfLayout, channel: str, solar_zenith_deg: np.ndarray, warnings: list[str]
) -> np.ndarray:
    variable = dataset[layout.channels[channel]]
    if variable.shape[-2:] not in (solar_zenith_deg.shape, solar_zenith_deg.shape[::-1]):
        raise Unusable(f"has another grid for channel {channel}")
    if channel in THERMAL_CHANNELS:
        return as_kelvin(_image(dataset, layout, variable.name), variable, channel, warnings)
    albedo = as_albedo(_image(dataset, layout, variable.name), variable, channel, solar_zenith_deg, warnings)
    if layout.platform and lacks_sun_distance(variable, layout.reader):
        albedo *= np.float32(sun_distance_factor(np.datetime64(layout.start, "ms")))
    return albedo


def _band(variable: CfVariable, channel: str, layout: CfLayout) -> Band:
    if layout.platform and channel != "uv":
        return layout.platform.band(channel)
    return stated_band(variable.attributes) or Band(NOMINAL_BANDS[channel].wavelength_um)


def _is_product(dataset: CfDataset, layout: CfLayout) -> bool:
    name = layout.others.get("quality")
    return name is not None and "bad_line" in dataset[name].text("flag_meanings")


def _quality(
    dataset: CfDataset,
    layout: CfLayout,
    channels: dict[str, np.ndarray],
    bands: dict[str, Band],
    warnings: list[str],
) -> np.ndarray:
    """The bits that readers set. Also blanks the lines that the FDR flags, and sets the ceiling of 3b."""
    bad, hot = np.zeros(layout.shape[0], bool), None
    if (name := layout.others.get("line_flags")) and dataset[name].shape[-2:] == (layout.shape[0], 7):
        flags = dataset.load(name).values.reshape(-1, 7)[: layout.shape[0]] > 0
        bad |= flags[:, 1:4].any(axis=1)  # fatal, not calibrated, not located
        warnings += sunlit_warnings(
            dict(zip(THERMAL_CHANNELS, (flags[:, 4:] & ~bad[:, None]).T, strict=True))
        )
        if bad.all():
            raise Unusable("has no usable scan line (all are flagged in the file)")
        for image in channels.values():
            image[bad] = np.nan
    if _is_product(dataset, layout):
        hot = Quality.SATURATED.is_set(
            np.nan_to_num(_image(dataset, layout, layout.others["quality"])).astype(np.uint16)
        )
    quality = np.zeros(layout.shape, np.uint16)
    if "3b" in channels:
        hot, bands["3b"] = saturation(channels["3b"], bands["3b"], hot)
        quality[hot] = Quality.SATURATED
    quality[bad | np.isnan(channels["4"]).all(axis=1)] |= np.uint16(Quality.BAD_LINE)
    return quality


def _pixel_km(thermal: CfVariable, layout: CfLayout, located: dict[str, Any]) -> float:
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
