"""Which variables of a CF dataset make a scene, and whose scene it is, with no need of satpy."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any, Literal

import numpy as np

from avhrr_restore.catalogs.inputs.cf.channels import Attributes, channels_by_name
from avhrr_restore.catalogs.inputs.cf.dataset import (
    CfDataset,
    CfVariable,
)
from avhrr_restore.catalogs.inputs.faults import NotAScene, Unusable, dated
from avhrr_restore.catalogs.inputs.platforms import Platform, find_platform

ALIASES = {
    "latitude": ("latitude", "lat"),
    "longitude": ("longitude", "lon"),
    "solar_zenith": ("solar_zenith_angle", "sunzenith"),
    "solar_azimuth": ("solar_azimuth_angle", "sunazimuth"),
    "sensor_zenith": ("sensor_zenith_angle", "satellite_zenith_angle", "satzenith"),
    "sensor_azimuth": ("sensor_azimuth_angle", "satellite_azimuth_angle", "satazimuth"),
    "quality": ("quality",),
    "line_flags": ("qual_flags",),
}
KINDS = {
    ("avhrr_l1b_gaclac", 409): "GAC",
    ("avhrr_l1c_eum_gac_fdr_nc", 409): "GAC",
    ("avhrr_l1b_gaclac", 2048): "LAC",
    ("avhrr_l1b_aapp", 2048): "HRPT",
    ("avhrr_l1b_eps", 2048): "FRAC",
}
"""Of whole lines, by satpy's reader and their samples."""
_SATPY_NAME = re.compile(r"(.+?)-([a-z]+(?:-\d)?)-(?:\w+-)?(\d{14})-(\d{14})\.nc")


@dataclass(frozen=True)
class CfLayout:
    """What the attributes of a satpy CF scene, a GAC FDR file or a level1c4pps file say."""

    format: Literal["CF", "FDR", "PPS"]
    reader: str
    """The satpy reader that the values came from, if that is stated."""
    platform_name: str
    platform: Platform | None
    """None for another imager than AVHRR."""
    sensor: str
    start: datetime
    end: datetime
    dimensions: tuple[str, str]
    shape: tuple[int, int]
    channels: dict[str, str]
    """Names of the variables, by channel; the ultraviolet band is ``"uv"``."""
    others: dict[str, str]
    """Names of the positions, angles and flags."""
    line_times: np.ndarray | None
    """datetime64[ms], NaT where unknown."""


def cf_layout(dataset: CfDataset, file_name: str, channels: dict[str, str] | None = None) -> CfLayout:
    """The layout of a dataset, whose `channels` are by default those named as AVHRR's.

    The file's name is used only for what the attributes leave out.
    """
    channels = channels or channels_by_name(image_attributes(dataset))
    if not channels:
        raise NotAScene("is NetCDF, but has no channel named 1, 2, 3a, 3b, 4 or 5")
    thermal = dataset[channels.get("4", min(channels.values()))]
    facts = {**facts_in_name(file_name), **dataset.attributes, **thermal.attributes}
    with dated(parse_time(facts.get("start_time"))):
        if "4" not in channels:
            raise Unusable("has no channel 4")
        if any(length != 1 for length in thermal.shape[:-2]) or 0 in thermal.shape:
            raise Unusable(f"has a channel 4 of shape {thermal.shape}, not one image")
    name = str(facts.get("platform_name") or facts.get("platform") or "unknown").rpartition(">")[2].strip()
    sensor = str(facts.get("sensor", "")).strip("[]{}'\" ").lower()
    platform = find_platform(name) if not sensor or "avhrr" in sensor else None
    line_times = _line_times(dataset, thermal.dimensions[-2])
    file_format: Literal["CF", "FDR", "PPS"] = "PPS" if "id_tag" in thermal.attributes else "CF"
    if channels["4"].startswith("brightness_temperature"):
        file_format = "FDR"
    start, end = _period(facts, line_times, trust_lines=file_format != "CF")
    return CfLayout(
        format=file_format,
        reader=str(facts.get("reader", "")),
        platform_name=platform.name if platform else _safe(name),
        platform=platform,
        sensor=platform.sensor if platform else _safe(sensor),
        start=start,
        end=end,
        dimensions=(thermal.dimensions[-2], thermal.dimensions[-1]),
        shape=(thermal.shape[-2], thermal.shape[-1]),
        channels=channels,
        others=other_variables(dataset),
        line_times=line_times,
    )


def image_attributes(dataset: CfDataset) -> dict[str, Attributes]:
    """The attributes of each variable that may be an image."""
    return {name: item.attributes for name, item in dataset.variables.items() if len(item.shape) >= 2}


def sampled_positions(
    dataset: CfDataset, layout: CfLayout, count: int
) -> tuple[np.ndarray, np.ndarray] | None:
    """Latitude and longitude on at most `count` lines and samples, edges included; None if not stored."""
    if not {"latitude", "longitude"} <= layout.others.keys():
        return None
    picks = {
        dimension: np.unique(np.linspace(0, length - 1, count).astype(int))
        for dimension, length in zip(layout.dimensions, layout.shape, strict=True)
    }
    lines, samples = layout.dimensions

    def sample(variable: CfVariable) -> np.ndarray:
        # Whole lines, thinned afterwards: netCDF4 makes one call for each run of indices.
        values = variable.read(
            tuple(picks[name] if name == lines else slice(None) for name in variable.dimensions)
        )
        if variable.dimensions[-1] == lines:
            return values.T[..., picks[samples]] if values.ndim > 1 else values[:, None]
        return values.reshape(-1, values.shape[-1])[:, picks[samples]]

    latitude, longitude = (sample(dataset[layout.others[name]]) for name in ("latitude", "longitude"))
    latitude, longitude = np.broadcast_arrays(latitude, longitude)
    return latitude, longitude


def other_variables(dataset: CfDataset) -> dict[str, str]:
    """The names of the positions, angles and flags that a dataset has, by their role."""
    names = {variable.text("standard_name"): name for name, variable in dataset.variables.items()}
    names |= {name.lower(): name for name in dataset.variables}
    found = {role: [names[alias] for alias in aliases if alias in names] for role, aliases in ALIASES.items()}
    return {role: candidates[0] for role, candidates in found.items() if candidates}


def _line_times(dataset: CfDataset, line_dimension: str) -> np.ndarray | None:
    import cftime

    for name, variable in dataset.variables.items():
        if name.endswith(("line_time", "acq_time", "scanline_timestamps")) and variable.dimensions == (
            line_dimension,
        ):
            unit, _, epoch = variable.text("units").partition(" since ")
            unit = unit.lower()
            epoch = re.sub(r"(\.\d{6})\d+", r"\1", epoch)
            tick_ms = 1e-6 if unit == "nanoseconds" else None
            try:
                units = f"{'seconds' if tick_ms else unit} since {epoch}"
                zero, one = (np.datetime64(t, "us") for t in cftime.num2pydate([0, 1], units))
            except ValueError:
                continue
            tick_ms = tick_ms or (one - zero) / np.timedelta64(1, "ms")
            elapsed_ms = variable.read(...) * tick_ms
            known = np.abs(elapsed_ms) < 9e12  # NaT is often stored as the lowest integer
            times = zero.astype("M8[ms]") + np.where(known, elapsed_ms, 0).round().astype("m8[ms]")
            if known.any():
                return np.where(known, times, np.datetime64("NaT", "ms"))
    return None


def _period(facts: dict[str, Any], times: np.ndarray | None, trust_lines: bool) -> tuple[datetime, datetime]:
    start = parse_time(facts.get("start_time") or facts.get("time_coverage_start"))
    end = parse_time(facts.get("end_time") or facts.get("time_coverage_end"))
    if times is not None and (trust_lines or start is None):
        known = np.sort(times[~np.isnat(times)])
        known = known[abs(known - known[len(known) // 2]) < np.timedelta64(3, "h")]
        return known[0].item(), known[-1].item()
    if start is None:
        raise Unusable("has no start_time")
    return start, max(end or start, start)


def parse_time(text: object) -> datetime | None:
    """An attribute as a UTC time without a zone, if it is one."""
    digits = re.sub(r"^(\d{8})(\d{6})$", r"\1T\2", str(text).strip())
    try:
        time = datetime.fromisoformat(digits)
    except ValueError:
        return None
    return time.astimezone(UTC).replace(tzinfo=None) if time.tzinfo else time


def facts_in_name(file_name: str) -> dict[str, Any]:
    """The attributes that a name of satpy's pattern stands for."""
    match = _SATPY_NAME.match(file_name)
    return (
        dict(zip(("platform", "sensor", "start_time", "end_time"), match.groups(), strict=True))
        if match
        else {}
    )


def _safe(text: str) -> str:
    """Names from a file become part of a folder's name."""
    return re.sub(r"[^A-Za-z0-9]+", "-", text)[:40].strip("-") or "unknown"


def read_image(dataset: CfDataset, layout: CfLayout, name: str) -> np.ndarray:
    """A float32 copy of a variable, on the scene's lines and samples."""
    array, dimensions = dataset.load(name), layout.dimensions
    array = array.squeeze([dimension for dimension in array.dims if dimension not in dimensions])
    sizes = dict(zip(dimensions, layout.shape, strict=True))
    image = np.array(array.set_dims(sizes).transpose(*dimensions).values, np.float32, order="C")
    image[np.isinf(image)] = np.nan
    return image
