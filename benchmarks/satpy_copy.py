"""The baseline of throughput.py: satpy reads a KLM Level 1b file and writes it as packed CF NetCDF.

usage: satpy_copy.py FILE TLE OUTPUT
"""

import sys
from pathlib import Path

import satpy

ANGLES = ("solar_zenith_angle", "solar_azimuth_angle", "sensor_zenith_angle", "sensor_azimuth_angle")
OFFSETS = {"1": 0, "2": 0, "3b": 273.15, "4": 273.15, "5": 273.15} | dict.fromkeys(ANGLES, 0)


def copy(path, tle, output):
    satpy.config.set(download_aux=False)
    options = {"tle_dir": str(tle.parent), "tle_name": tle.name}
    scene = satpy.Scene(filenames=[str(path)], reader="avhrr_l1b_gaclac", reader_kwargs=options)
    scene.load(list(OFFSETS))
    deflated = {"zlib": True, "complevel": 1}
    packed = deflated | {"dtype": "int16", "scale_factor": 0.01, "_FillValue": -32768}
    encoding = {name: packed | {"add_offset": offset} for name, offset in OFFSETS.items()}
    # Hundredths of a degree are too coarse for positions.
    encoding |= {name: deflated | {"dtype": "float32"} for name in ("longitude", "latitude")}
    scene.save_datasets(writer="cf", filename=str(output), encoding=encoding, exclude_attrs=["gac_header"])


if __name__ == "__main__":
    if len(sys.argv) != 4:
        sys.exit(__doc__)
    copy(*map(Path, sys.argv[1:]))
