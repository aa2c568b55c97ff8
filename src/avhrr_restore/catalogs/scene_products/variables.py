"""The product's variables: names, units, precision and CF attributes."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from enum import IntEnum
from typing import Any

import numpy as np

from avhrr_restore.catalogs.scene_products.packing import (
    Declaration,
    ProductImage,
    code_image,
    position_image,
    scaled_image,
)
from avhrr_restore.restoration.band import NOMINAL_BANDS, Band
from avhrr_restore.restoration.flags import Method, Quality, Sky, Turbidity
from avhrr_restore.restoration.scene import CHANNELS, SOLAR_CHANNELS, Scene
from avhrr_restore.restoration.surface_temperature.retrieval import SurfaceTemperature
from avhrr_restore.restoration.veil.results import RestoredScene

ATMOSPHERE = {  # long name, standard name, step
    "surface_reflectance_1": ("surface reflectance in channel 1", "surface_bidirectional_reflectance", 2e-4),
    "surface_reflectance_2": ("surface reflectance in channel 2", "surface_bidirectional_reflectance", 2e-4),
    "ndvi": ("NDVI of the surface", "normalized_difference_vegetation_index", 5e-4),
    "aerosol_optical_depth": (
        "aerosol optical depth at 0.55 um",
        "atmosphere_optical_thickness_due_to_ambient_aerosol_particles",
        1e-3,
    ),
}


_ANGLES = ("solar_zenith", "solar_azimuth", "sensor_zenith", "sensor_azimuth")
_ORDER = (
    "latitude",
    "longitude",
    *(f"{angle}_angle" for angle in _ANGLES),
    *(f"CHANNEL_{channel}{suffix}" for channel in CHANNELS for suffix in ("", "_uncertainty", "_method")),
    "sky",
    "quality",
    "zone",
    "turbidity",
    "clear_probability",
    *(name + suffix for name in (*ATMOSPHERE, "surface_temperature") for suffix in ("", "_uncertainty")),
)


@dataclass(frozen=True)
class Precision:
    """The steps in which values are stored."""

    channel: float
    """In K or %."""
    angle_deg: float
    positions_per_deg: int
    atmosphere: int
    """Times the usual step of each layer."""


FINE, COARSE = Precision(0.01, 0.01, 2**14, 1), Precision(0.05, 0.1, 2**9, 5)


def stored_layers(strips: Iterable[tuple[Declaration, bool]]) -> list[Declaration]:
    """The variables in their order, from each strip's, and whether it has any value.

    A layer of the atmospheric correction that has none anywhere is left out.
    """
    kept = {
        each.name: each
        for each, has_values in strips
        if has_values or each.name.removesuffix("_uncertainty") not in ATMOSPHERE
    }
    return [kept[name] for name in _ORDER if name in kept]


def geometry_images(scene: Scene, all_angles: bool, precision: Precision) -> list[ProductImage]:
    """Positions, and the solar zenith angle or all those that the scene has."""
    images = [
        position_image(
            name,
            degrees,
            precision.positions_per_deg,
            {"standard_name": name, "long_name": name, "units": units},
        )
        for name, degrees, units in (
            ("latitude", scene.latitude_deg, "degrees_north"),
            ("longitude", scene.longitude_deg, "degrees_east"),
        )
    ]
    for angle in _ANGLES if all_angles else _ANGLES[:1]:
        if (degrees := getattr(scene, f"{angle}_deg")) is not None:
            name = f"{angle}_angle"
            attributes = {"standard_name": name, "long_name": name.replace("_", " "), "units": "degree"}
            if "azimuth" in angle:
                attributes["comment"] = "Seen from the pixel, clockwise from north, 0 to 360."
            images.append(
                scaled_image(name, degrees, precision.angle_deg, 180 if "azimuth" in angle else 0, attributes)
            )
    return images


def channel_images(restored: RestoredScene, channel: str, precision: Precision) -> list[ProductImage]:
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
    method, step = _flags(f"how the value of channel {channel} came about", Method), precision.channel
    return [
        scaled_image(name, restored.scene.channels[channel], step, 0 if solar else 273.15, values),
        scaled_image(
            f"{name}_uncertainty", _at_least(restored.uncertainty[channel], step), step, 0, _error_of(values)
        ),
        code_image(f"{name}_method", restored.method[channel], method),
    ]


def flag_images(sky: np.ndarray, quality: np.ndarray) -> list[ProductImage]:
    """The two images of codes that every product has."""
    meanings = "clear veiled_and_restored cloud_or_unrestored_veil no_data"
    return [
        code_image("sky", sky, {**_flags("sky class", Sky), "flag_meanings": meanings}),
        code_image("quality", quality, _flags("surface and quality bits", Quality, "flag_masks", np.int16)),
    ]


def zone_image(zones: np.ndarray) -> ProductImage:
    """The zones' numbers."""
    return code_image("zone", zones, {"long_name": "zone number, as in zones.csv", "units": "1"})


def turbidity_image(turbidity: np.ndarray) -> ProductImage:
    """Its codes."""
    return code_image(
        "turbidity", turbidity, _flags("turbid air near the surface, from the infrared", Turbidity)
    )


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


def atmosphere_images(layers: Mapping[str, np.ndarray], precision: Precision) -> list[ProductImage]:
    """Those layers of the atmospheric correction that apply, each with its uncertainty."""
    images = []
    for name, (long_name, standard_name, step) in ATMOSPHERE.items():
        if name in layers:
            error, step = f"{name}_uncertainty", step * precision.atmosphere
            values = {
                "long_name": long_name,
                "standard_name": standard_name,
                "units": "1",
                "ancillary_variables": error,
            }
            images.append(scaled_image(name, layers[name], step, 0, values))
            images.append(scaled_image(error, layers[error], step, 0, _error_of(values)))
    return images


def surface_temperature_images(found: SurfaceTemperature, precision: Precision) -> list[ProductImage]:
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
        scaled_image(name, found.skin_k, precision.channel, 273.15, values),
        scaled_image(error, found.uncertainty_k, precision.channel, 0, _error_of(values)),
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
