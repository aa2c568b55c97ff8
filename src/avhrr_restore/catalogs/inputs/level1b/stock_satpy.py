"""Level 1b through a plain satpy Scene, for users who want satpy's and pygac's own values."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import satpy

from avhrr_restore.catalogs.files.scratch import scratch_folder
from avhrr_restore.catalogs.inputs.cf.dataset import from_xarray
from avhrr_restore.catalogs.inputs.cf.decode import decode_cf
from avhrr_restore.catalogs.inputs.cf.layout import cf_layout
from avhrr_restore.catalogs.inputs.cf.satpy_scene import as_dataset
from avhrr_restore.catalogs.inputs.coefficients import Coefficients
from avhrr_restore.catalogs.inputs.decoded import Decoded
from avhrr_restore.catalogs.inputs.faults import Unusable
from avhrr_restore.catalogs.inputs.level1b.eps_layout import EPS_RECORD_HEADER
from avhrr_restore.catalogs.inputs.level1b.gaclac import open_records
from avhrr_restore.catalogs.inputs.level1b.layout import Level1bLayout
from avhrr_restore.catalogs.inputs.level1b.record_forms import PACKED
from avhrr_restore.catalogs.inputs.level1b.repacking import as_packed, data_set_name
from avhrr_restore.catalogs.inputs.level1b.scan_lines import screen
from avhrr_restore.catalogs.inputs.level1b.solar_calibration import calibration_name
from avhrr_restore.catalogs.inputs.level1b.tle import MAX_AGE, Elements, keep_pyorbital_plain
from avhrr_restore.catalogs.inputs.origin import origin_by_time
from avhrr_restore.catalogs.settings import ReadingSettings

_OWN_WAY = "leave reading.stock_satpy off"


def decode_with_satpy(
    data: bytes,
    layout: Level1bLayout,
    settings: ReadingSettings,
    coefficients: Coefficients,
    elements: Elements | None,
) -> Decoded:
    """The scene as satpy gives it, brought to our units and names."""
    keep_pyorbital_plain()
    warnings = []
    with scratch_folder() as folder:
        if layout.format in ("AAPP", "EPS"):
            scene = _open_calibrated(folder, data, layout)
            calibration, navigation = "as in the file", "from the file"
            if own_file := coefficients.own_file:
                warnings.append(f"{own_file} was not used: stock satpy takes it for NOAA's formats only")
        else:
            if elements is None:
                raise Unusable(
                    f"needs a TLE within {MAX_AGE.days} days for stock pygac: give --tle, or {_OWN_WAY}"
                )
            data, layout = as_packed(data, layout)
            scene = _open_counts(folder, data, layout, settings, coefficients, elements)
            calibration = calibration_name(coefficients)
            navigation = f"by pygac, with the TLE of {elements.epoch:%Y-%m-%dT%H:%M}"
        dataset, channels = as_dataset(scene, settings, scheduler="synchronous")
    channels = {channel: name for channel, name in channels.items() if channel[0] in layout.form.channels}
    view = from_xarray(dataset)
    decoded = decode_cf(view, cf_layout(view, "", channels))
    read = decoded.scene
    if (lost := layout.lines_in(len(data)) - read.shape[0]) > 0 and layout.format != "EPS":
        warnings.append(f"pygac left out {lost} lines, so rows are not those of the file")
    bands = {
        name: replace(coefficients.band(name), saturation_k=band.saturation_k)
        for name, band in read.bands.items()
    }
    origin = origin_by_time(read.line_times, layout.line_period_ms)
    return Decoded(
        replace(read, bands=bands, origin=origin, nadir_pixel_km=layout.nadir_pixel_km),
        dataset.attrs["reader"],
        f"stock satpy; {calibration}",
        f"stock satpy; {navigation}",
        (*warnings, *decoded.warnings),
    )


def _open_counts(
    folder: Path,
    data: bytes,
    layout: Level1bLayout,
    settings: ReadingSettings,
    coefficients: Coefficients,
    elements: Elements,
) -> satpy.Scene:
    (path := folder / data_set_name(layout)).write_bytes(data)
    (folder / "tle").write_text(f"{elements}\n", "ascii")
    packed = replace(layout, form=PACKED)
    lines = open_records(data, packed).lines
    if lines.has(lines.bits.unlocated).all():
        raise Unusable(f"marks all its lines as not located, so stock pygac reads none: {_OWN_WAY}")
    options: dict[str, Any] = {
        "tle_dir": str(folder),
        "tle_name": "tle",
        "adjust_clock_drift": settings.clock_drift,
        "strip_invalid_coords": False,
        "compute_lonlats_from_tles": not screen(lines, packed).has_locations,
        "calibration_parameters": {"custom_coeffs": dict(coefficients.table)}
        if coefficients.own_file
        else {},
    }
    return satpy.Scene([str(path)], "avhrr_l1b_gaclac", reader_kwargs=options)


def _open_calibrated(folder: Path, data: bytes, layout: Level1bLayout) -> satpy.Scene:
    """Readers choose by a file's name, so it gets one that they know."""
    start = layout.start
    if layout.format == "AAPP":
        if layout.byte_order == ">":
            raise Unusable(f"is big-endian AAPP, which stock satpy does not read: {_OWN_WAY}")
        name = f"hrpt_{layout.platform.pygac_name}_{start:%Y%m%d_%H%M}_00000.l1b"
        data = data[: layout.data_offset + layout.lines_in(len(data)) * layout.record_bytes]
    else:
        _check_eps_sizes(data)
        name = "AVHR_xxx_1B_M00_{0}_{0}_N_O_{0}".format(f"{start:%Y%m%d%H%M%SZ}")
    (folder / name).write_bytes(data)
    return satpy.Scene([str(folder / name)], f"avhrr_l1b_{layout.format.lower()}")


def _check_eps_sizes(data: bytes) -> None:
    """satpy never ends on a record that claims a size of 0."""
    offset = 0
    while offset + EPS_RECORD_HEADER.size <= len(data):
        if (size := EPS_RECORD_HEADER.unpack_from(data, offset)[4]) < EPS_RECORD_HEADER.size:
            raise Unusable(f"has a damaged EPS record, which stock satpy cannot pass: {_OWN_WAY}")
        offset += size
