"""Clean files of every format, seeded damage to them, and what reading the result must hold to."""

import bz2
import gzip
import lzma
from dataclasses import dataclass
from pathlib import Path

import ncompress
import numpy as np

from avhrr_restore import InputError, Quality, ReadingSettings, find_sources, read_scene, write_tle
from tests.bundles import tarred, zipped
from tests.hrpt_writer import bit_packed, minor_frames
from tests.input_files import FORMATS, KLM_GAC, edited_records, ramps, touches_box, write_cf, write_ramps
from tests.order_writer import as_order

SETTINGS = ReadingSettings(order_channels="1,2,4")


@dataclass(frozen=True)
class Clean:
    data: bytes
    tle: Path | None = None


def clean_files(folder):
    """By the name of its form, each file that can be made without the real data."""
    files = {name: Clean(write_ramps(folder, name).read_bytes()) for name in FORMATS}
    for name, bits, channels, archive_header in (
        ("KLM GAC", 16, "12345", True),
        ("POD GAC", 16, "124", False),
        ("KLM LAC", 8, "12345", False),
        ("POD LAC", 8, "1245", True),
    ):
        order = as_order(files[name].data, FORMATS[name][1], bits, channels, archive_header)
        files[f"{name}, {bits}-bit"] = Clean(order)
    with edited_records(path := write_ramps(folder)) as records:
        for record in records:
            record["earth_location"] = (0, 0)
    files["KLM GAC, not located"] = Clean(path.read_bytes(), write_tle(folder / "gac.tle", KLM_GAC))
    overpass = FORMATS["KLM HRPT"][1]
    frames, tle = minor_frames(overpass, ramps(overpass)), write_tle(folder / "hrpt.tle", overpass)
    files |= {
        "raw HRPT": Clean(frames.tobytes(), tle),
        "raw HRPT, bit-packed": Clean(bit_packed(frames), tle),
    }
    for name, file_format in (("CF, NetCDF-4", "NETCDF4"), ("CF, NetCDF-3", "NETCDF3_64BIT_OFFSET")):
        files[name] = Clean(write_cf(folder / "cf.nc", file_format).read_bytes())
    return files


PACKINGS = (
    lambda data: gzip.compress(data, 1, mtime=0),
    lambda data: bz2.compress(data, 1),
    lambda data: lzma.compress(data, preset=0),
    ncompress.compress,
    lambda data: tarred({"pass": data}),
    lambda data: zipped({"pass": data}),
)


def damaged(data, seed):
    """Cut, zeroed, shortened, stuffed, shuffled or with bytes changed; one in five is packed first."""
    rng = np.random.default_rng(seed)
    if rng.random() < 0.2:
        data = PACKINGS[rng.integers(len(PACKINGS))](data)
    data = np.frombuffer(data, np.uint8).copy()
    kind, place, length = rng.integers(9), int(len(data) * rng.random() ** 2), int(60_000 ** rng.random())
    if kind == 0:
        data = data[:place]
    elif kind == 1:
        data[place : place + length] = rng.choice([0, 255])
    elif kind == 2:
        data = np.delete(data, slice(place, place + length))
    elif kind == 3:
        data = np.insert(data, place, rng.integers(256, size=length, dtype=np.uint8))
    elif kind == 4:
        data = np.r_[data[: place + length], data[place:]]
    else:
        reach, count = ((140, 2), (6000, 20), (len(data), 100), (len(data), len(data) // 200 + 1))[kind - 5]
        data[rng.integers(min(reach, len(data)), size=count)] ^= rng.integers(1, 256, count, np.uint8)
    return data.tobytes()


def is_read(path, tle):
    """True for a sound scene and False for a clear refusal. Anything else raises."""
    listed = list(find_sources([path], SETTINGS, tle))
    assert listed and all(found.status != "unreachable" for found in listed), listed
    try:
        for found in listed:
            if found.header:
                touches_box(found.source, (20, 50, 30, 60), SETTINGS, tle)
        scene, info = read_scene(path, SETTINGS, tle)
    except InputError as error:
        assert str(error).startswith(str(path)) and "\n" not in str(error), error
        return False
    (header,) = (found.header for found in listed if found.header)
    assert info.scene_id == header.scene_id
    assert not np.isnat(scene.line_times).any()
    assert not any(np.isinf(image).any() for image in scene.channels.values())
    assert 100 <= np.nanmin(scene.channels["4"]) <= np.nanmax(scene.channels["4"]) <= 900
    if header.is_level1b:
        good = ~Quality.BAD_LINE.is_set(scene.quality)
        assert np.isfinite(scene.latitude_deg + scene.solar_zenith_deg + scene.sensor_zenith_deg)[good].all()
        assert not any(np.isfinite(image[~good]).any() for image in scene.channels.values())
        assert np.nanmax(scene.channels["4"]) <= 400
    return True
