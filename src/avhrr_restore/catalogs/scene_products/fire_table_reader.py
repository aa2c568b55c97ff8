"""The fire tables of scenes, read back."""

import io
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from avhrr_restore.catalogs.files.point_table import FORMAT_VERSION
from avhrr_restore.catalogs.scene_products.fire_table import COLUMNS
from avhrr_restore.errors import InputError
from avhrr_restore.restoration.fires.detections import Detections
from avhrr_restore.restoration.sphere import earth_centred_km

_HEADER = ",".join(COLUMNS).encode()
_DTYPES = {float: "float64", int: "int32", str: "object"}


def read_scene_tables(paths: Sequence[Path]) -> pd.DataFrame:
    """Tables as `write_fire_tables` wrote them, as one, with `time_s` and `source` added."""
    bodies = []
    for path in paths:
        header, _, body = leading_bytes(path).partition(b"\n")
        if header != _HEADER:
            raise InputError(f"{path}: not a fire table of format {FORMAT_VERSION}; process its scene again")
        bodies.append(body)
    try:
        return _parse_own(bodies)  # at once: a call to pandas for each of thousands of scenes is slow
    except ValueError:
        for path, body in zip(paths, bodies, strict=True):
            try:
                _parse_own([body])
            except ValueError as error:
                raise unsound(path, error) from error
        raise


def is_scene_table(path: Path) -> bool:
    """Whether it is as `write_fire_tables` left it."""
    return leading_bytes(path, len(_HEADER) + 1) == _HEADER + b"\n"


def as_detections(table: pd.DataFrame) -> Detections:
    """The arrays that grouping and scoring need."""
    return Detections(
        position_km=earth_centred_km(table["latitude"].to_numpy(), table["longitude"].to_numpy()),
        time_s=table["time_s"].to_numpy(float),
        scan_km=table["scan"].to_numpy(float),
        track_km=table["track"].to_numpy(float),
        satellite=pd.factorize(table["satellite"])[0],
        scene=table["source"].to_numpy(np.int64),
        line=table["line"].to_numpy(np.int64),
        sample=table["sample"].to_numpy(np.int64),
    )


def _parse_own(bodies: Sequence[bytes]) -> pd.DataFrame:
    dtypes = {name: _DTYPES[kind] for name, kind in COLUMNS.items()}
    blanks = {name: [""] for name, kind in COLUMNS.items() if kind is float}
    text = io.BytesIO(b"".join([_HEADER, b"\n", *bodies]))
    table = pd.read_csv(text, dtype=dtypes, keep_default_na=False, na_values=blanks)
    rows = [body.count(b"\n") for body in bodies]
    table["source"] = np.repeat(np.arange(len(bodies)), rows)
    return checked(table.assign(time_s=iso_seconds(table["time"])))


def iso_seconds(times: pd.Series) -> pd.Series:
    """Since 1970; NaN for what is no ISO time."""
    parsed = pd.to_datetime(times, format="ISO8601", utc=True, errors="coerce")
    return (parsed - pd.Timestamp(0, tz="UTC")).dt.total_seconds()


def checked(table: pd.DataFrame) -> pd.DataFrame:
    """Raises ValueError for the first unusable row. The index counts from a file's second line."""
    sound = (table["latitude"].abs() <= 90) & (table["longitude"].abs() <= 360) & table["time_s"].notna()
    sound &= np.isfinite(table["scan"] + table["track"])
    if not sound.all():
        raise ValueError(f"line {table.index[sound.argmin()] + 2} has no valid place, size or time")
    return table


def leading_bytes(path: Path, size: int = -1) -> bytes:
    """By default, all of them."""
    try:
        with path.open("rb") as file:
            return file.read(size)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from error


def unsound(path: Path, error: Exception) -> InputError:
    """The refusal of a table."""
    return InputError(f"{path}: not a sound table of detections: {' '.join(str(error).split())[:200]}")
