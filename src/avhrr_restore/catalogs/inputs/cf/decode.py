"""From a CF dataset to a scene: satpy's CF files, EUMETSAT's GAC FDR, level1c4pps, and datasets in memory."""

import numpy as np

from avhrr_restore.catalogs.inputs.cf.channels import stated_band
from avhrr_restore.catalogs.inputs.cf.dataset import CfDataset, CfVariable
from avhrr_restore.catalogs.inputs.cf.geometry import nadir_pixel_km, read_geometry
from avhrr_restore.catalogs.inputs.cf.layout import CfLayout, read_image
from avhrr_restore.catalogs.inputs.cf.units import as_albedo, as_kelvin, lacks_sun_distance
from avhrr_restore.catalogs.inputs.decoded import Decoded, has_values, saturation, sunlit_warnings
from avhrr_restore.catalogs.inputs.faults import Unusable
from avhrr_restore.catalogs.inputs.level1b.records import sun_distance_factor
from avhrr_restore.catalogs.inputs.level1b.scan_lines import fill_times
from avhrr_restore.catalogs.inputs.origin import origin_by_landmark
from avhrr_restore.restoration.band import NOMINAL_BANDS, Band
from avhrr_restore.restoration.flags import Quality
from avhrr_restore.restoration.scene import CHANNELS, THERMAL_CHANNELS, Scene


def decode_cf(dataset: CfDataset, layout: CfLayout) -> Decoded:
    """The scene in a dataset. Values that already fit `Scene`'s definitions are not touched."""
    warnings = list[str]()
    times = _line_times(layout)
    located, navigation = read_geometry(dataset, layout, times)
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
        nadir_pixel_km=nadir_pixel_km(dataset[layout.channels["4"]], layout, located),
        origin=origin_by_landmark(located["latitude_deg"], located["longitude_deg"]),
        **located,
    )
    reader = "avhrr_l1c_eum_gac_fdr_nc" if layout.format == "FDR" else "satpy_cf_nc"
    version = dataset.attributes.get("version_calib_coeffs")
    calibration = f"as in the file ({version})" if version else "as in the file"
    return Decoded(scene, reader, calibration, navigation, tuple(warnings))


def _line_times(layout: CfLayout) -> np.ndarray:
    lines, start = layout.shape[0], np.datetime64(layout.start, "ms")
    period_ms = (layout.end - layout.start).total_seconds() * 1000 / max(lines - 1, 1)
    if (
        layout.line_times is not None
        and (known := abs(layout.line_times - start) < np.timedelta64(6, "h")).any()
    ):
        return fill_times(layout.line_times, known, period_ms)
    return start + (np.arange(lines) * period_ms).round().astype("m8[ms]")


def _channel(
    dataset: CfDataset, layout: CfLayout, channel: str, solar_zenith_deg: np.ndarray, warnings: list[str]
) -> np.ndarray:
    variable = dataset[layout.channels[channel]]
    if variable.shape[-2:] not in (solar_zenith_deg.shape, solar_zenith_deg.shape[::-1]):
        raise Unusable(f"has another grid for channel {channel}")
    if channel in THERMAL_CHANNELS:
        return as_kelvin(read_image(dataset, layout, variable.name), variable, channel, warnings)
    albedo = as_albedo(
        read_image(dataset, layout, variable.name), variable, channel, solar_zenith_deg, warnings
    )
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
            np.nan_to_num(read_image(dataset, layout, layout.others["quality"])).astype(np.uint16)
        )
    quality = np.zeros(layout.shape, np.uint16)
    if "3b" in channels:
        hot, bands["3b"] = saturation(channels["3b"], bands["3b"], hot)
        quality[hot] = Quality.SATURATED
    quality[bad | np.isnan(channels["4"]).all(axis=1)] |= np.uint16(Quality.BAD_LINE)
    return quality
