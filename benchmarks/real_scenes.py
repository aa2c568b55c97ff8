"""Where the benchmarks find the real scenes."""

import os
import sys
from pathlib import Path


def data_folder():
    """The folder that AVHRR_TEST_DATA names."""
    setting = os.environ.get("AVHRR_TEST_DATA")
    if not setting or not (Path(setting) / "scenes").is_dir():
        sys.exit("Set AVHRR_TEST_DATA to the folder of real test scenes.")
    return Path(setting).resolve()


def scene_path(key):
    """The real scene whose name holds `key`."""
    return next((data_folder() / "scenes").glob(f"*{key}*"))
