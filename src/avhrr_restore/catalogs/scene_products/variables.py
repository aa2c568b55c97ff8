"""The product's variables: names, units, precision and CF attributes."""

from collections.abc import Mapping
from enum import IntEnum
from typing import Any

import numpy as np

from avhrr_restore.catalogs.scene_products.packing import (
    ProductImage,
    code_image,
    position_image,
    scaled_image,
)
from avhrr_restore.restoration.band import NOMINAL_BANDS, Band
from avhrr_restore.restoration.flags import Method, Quality, Sky, Turbidity
from avhrr_restore.restoration.scene import SOLAR_CHANNELS, Scene
from avhrr_restore.restoration.surface_temperature.retrieval import SurfaceTemperature
from avhrr_restore.restoration.veil.results import RestoredScene

_ATMOSPHERE = {  # long name, standard name, step
    "surface_reflectance_1": ("surface reflectance in channel 1", "surface_bidirectional_reflectance", 2e-4),
    "surface_reflectance_2": ("surface reflectance in channel 2", "surface_bidirectional_reflectance", 2e-4),
    "ndvi": ("NDVI of the surface", "normalized_difference_vegetation_index", 5e-4),
    "aerosol_optical_depth": (
        "aerosol optical depth at 0.55 um",
        "atmosphere_optical_thickness_due_to_ambient_aerosol_particles",
        1e-3,
    ),
}


def geometry_images(scene: Scene) -> list[ProductImage]:
    """Positions, and those angles that the scene has."""
    images = [
        position_image(name, degrees, {"standard_name": name, "long_name": name, "units": units})
        for name, degrees, units in (
            ("latitude", scene.latitude_deg, "degrees_north"),
            ("longitude", scene.longitude_deg, "degrees_east"),
        )
    ]
    for angle in ("solar_zenith", "solar_azimuth", "sensor_zenith", "sensor_azimuth"):
        if (degrees := getattr(scene, f"{angle}_deg")) is not None:
            name = f"{angle}_angle"
            attributes = {"standard_name": name, "long_name": name.replace("_", " "), "units": "degree"}
            if "azimuth" in angle:
                attributes["comment"] = "Seen from the pixel, clockwise from north, 0 to 360."
            images.append(scaled_image(name, degrees, 0.01, 180 if "azimuth" in angle else 0, attributes))
    return images


def channel_images(restored: RestoredScene, channel: str) -> list[ProductImage]:
    """A channel, its uncertainty and its method."""
    name, solar = f"CHANNEL_{channel}", channel in SOLAR_CHANNELS
    units, standard_name = (
        ("%", "toa_bidirectional_reflectance") if solar else ("K", "toa_brightness_temperature")
    )
    values = {
        "long_name": f"channel {channel} {'albedo' if solar else 'brightness temperature'}",
        "standard_name": standard_name,
        "units": units,
        "calibration": "reflectance" if solar else "brightness_temperature",
        "original_name": channel,
        "wavelength": _wavelength_range(restored.scene.bands[channel], channel),
        "ancillary_variables": f"{name}_uncertainty {name}_method",
    }
    if solar:
        values["comment"] = "Corrected for the Earth-Sun distance; not divided by cos(solar zenith angle)."
        values["sun_earth_distance_correction_applied"] = "true"
    method = _flags(f"how the value of channel {channel} came about", Method)
    return [
        scaled_image(name, restored.scene.channels[channel], 0.01, 0 if solar else 273.15, values),
        scaled_image(
            f"{name}_uncertainty", _at_least(restored.uncertainty[channel], 0.01), 0.01, 0, _error_of(values)
        ),
        code_image(f"{name}_method", restored.method[channel], method),
    ]


def flag_images(
    sky: np.ndarray, quality: np.ndarray, zones: np.ndarray, turbidity: np.ndarray
) -> list[ProductImage]:
    """The images of codes."""
    meanings = "clear veiled_and_restored cloud_or_unrestored_veil no_data"
    return [
        code_image("sky", sky, {**_flags("sky class", Sky), "flag_meanings": meanings}),
        code_image("quality", quality, _flags("surface and quality bits", Quality, "flag_masks", np.int16)),
        code_image("zone", zones, {"long_name": "zone number, as in zones.csv", "units": "1"}),
        code_image(
            "turbidity", turbidity, _flags("turbid air near the surface, from the infrared", Turbidity)
        ),
    ]


def probability_image(clear_probability: np.ndarray) -> ProductImage:
    """In hundredths. Rounding must not bring a clear pixel down to a half."""
    attributes = {"long_name": "probability that the sky is clear", "units": "1"}
    return scaled_image(
        "clear_probability",
        np.where((clear_probability > 0.5) & (clear_probability < 0.51), np.float32(0.51), clear_probability),
        0.01,
        0,
        attributes,
    )


def atmosphere_images(layers: Mapping[str, np.ndarray]) -> list[ProductImage]:
    """Those layers of the atmospheric correction that apply, each with its uncertainty."""
    images = []
    for name, (long_name, standard_name, step) in _ATMOSPHERE.items():
        if name in layers:
            error = f"{name}_uncertainty"
            values = {
                "long_name": long_name,
                "standard_name": standard_name,
                "units": "1",
                "ancillary_variables": error,
            }
            images.append(scaled_image(name, layers[name], step, 0, values))
            images.append(scaled_image(error, layers[error], step, 0, _error_of(values)))
    return images


def surface_temperature_images(found: SurfaceTemperature) -> list[ProductImage]:
    """The skin temperature, which names its coefficients, and its uncertainty."""
    name, error = "surface_temperature", "surface_temperature_uncertainty"
    values = {
        "long_name": "skin temperature by split window",
        "standard_name": name,
        "units": "K",
        "ancillary_variables": error,
        "references": "doi:10.1109/LGRS.2008.2001636",
        "coefficients_of": found.window.origin,
    }
    return [
        scaled_image(name, found.skin_k, 0.01, 273.15, values),
        scaled_image(error, found.uncertainty_k, 0.01, 0, _error_of(values)),
    ]


def _at_least(uncertainty: np.ndarray, step: float) -> np.ndarray:
    """Rounding must not turn a small uncertainty into none."""
    return np.maximum(uncertainty, np.float32(step))


def _error_of(attributes: Mapping[str, str]) -> dict[str, str]:
    return {
        "long_name": f"one standard deviation of {attributes['long_name']}",
        "standard_name": f"{attributes['standard_name']} standard_error",
        "units": attributes["units"],
    }


def _flags(
    long_name: str, codes: type[IntEnum], kind: str = "flag_values", dtype: type = np.int8
) -> dict[str, Any]:
    meanings = " ".join(code.name.lower() for code in codes)
    return {"long_name": long_name, kind: np.array(list(codes), dtype), "flag_meanings": meanings}


def _wavelength_range(band: Band, channel: str) -> str:
    """As satpy spells it, with no-break spaces; its composites find their channels by it."""
    centre, half = band.wavelength_um, (band.width_um or NOMINAL_BANDS[channel].width_um or 0) / 2
    return f"{centre:.4g}\xa0µm\xa0({centre - half:.4g}-{centre + half:.4g}\xa0µm)"
