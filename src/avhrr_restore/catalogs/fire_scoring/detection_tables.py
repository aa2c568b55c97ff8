"""Tables of detections with NASA FIRMS's columns, as written or as a spreadsheet saved them again."""

import csv
import re
from collections.abc import Sequence
from contextlib import suppress
from itertools import islice
from pathlib import Path

import pandas as pd

from avhrr_restore.catalogs.files.text import decode_text, unicode_encoding
from avhrr_restore.catalogs.fire_scoring import saved_table
from avhrr_restore.catalogs.fire_scoring.spelled_dates import date_order, read_time_s
from avhrr_restore.catalogs.scene_products.fire_table_reader import (
    checked,
    is_scene_table,
    iso_seconds,
    leading_bytes,
    read_scene_tables,
    unsound,
)
from avhrr_restore.catalogs.settings import DateOrder
from avhrr_restore.errors import InputError

_NEEDED = ("latitude", "longitude", "acq_date", "acq_time")
_OPTIONAL = {"scan": "1", "track": "1", "satellite": "", "scene_id": "", "line": "-1", "sample": "-1"}
_NUMBERS = ("latitude", "longitude", "scan", "track", "line", "sample")
_HEAD_BYTES = 2**16


def read_detections(paths: Sequence[Path], order: DateOrder | None) -> pd.DataFrame:
    """Place, time and size from all the tables, as one, with `time_s` and `source` added."""
    own = [path for path in paths if is_scene_table(path)]
    parts = [read_scene_tables(own), *(_read_saved(path, order) for path in sorted(set(paths) - set(own)))]
    table = pd.concat([part.assign(file=number) for number, part in enumerate(parts)], ignore_index=True)
    return table.assign(source=table.groupby(["file", "source"]).ngroup())


def _read_saved(path: Path, order: DateOrder | None) -> pd.DataFrame:
    """With pandas, since FIRMS's tables run to millions of rows."""
    head = leading_bytes(path, _HEAD_BYTES)
    separator, line = _find_headings(path, decode_text(head))
    try:
        table = pd.read_csv(
            path,
            sep=separator,
            skiprows=line - 1,
            dtype=str,
            usecols=lambda heading: _name(heading) in (*_NEEDED, *_OPTIONAL, "time"),
            skipinitialspace=True,
            skip_blank_lines=False,
            encoding=unicode_encoding(head),
            encoding_errors="replace",
        )
        table = table.rename(columns=_name).set_axis(table.index + line - 1).dropna(how="all")
        for name, usual in _OPTIONAL.items():
            table[name] = table[name].fillna(usual) if name in table else usual
        for name in _NUMBERS:
            table[name] = pd.to_numeric(table[name].astype(str).str.replace(",", "."), errors="coerce")
        time_s = iso_seconds(table["time"].str.strip()) if "time" in table else _acquired_s(table, order)
        table = table.fillna({"line": -1, "sample": -1})
        return checked(table.assign(time_s=time_s, source=pd.factorize(table["scene_id"])[0]))
    except ValueError as error:
        raise unsound(path, error) from error


def _find_headings(path: Path, text: str) -> tuple[str, int]:
    """The separator, and the number of the headings' line."""
    missing = list(_NEEDED)
    for separator in saved_table.SEPARATORS:
        with suppress(csv.Error):  # the wrong separator, most likely
            for line, cells in islice(saved_table.rows(text, separator), saved_table.HEADER_WITHIN_ROWS):
                if not (lacking := [name for name in _NEEDED if name not in map(_name, cells)]):
                    return separator, line
                missing = min(missing, lacking, key=len)
    raise InputError(f"{path}: not a table of detections: it has no column {', '.join(missing)}")


def _name(heading: str) -> str:
    return re.sub(r"\s+", "_", saved_table.plain(heading).lower())


def _acquired_s(table: pd.DataFrame, order: DateOrder | None) -> pd.Series:
    dates = table["acq_date"].dropna().unique()
    order, day_s = order or date_order(dates), {}
    for date in dates:
        try:
            day_s[date] = read_time_s(saved_table.plain(date), order, 0)
        except ValueError as error:
            raise ValueError(f"acq_date {date[:40]!r} {error}") from None
    clock = (
        table["acq_time"].str.strip().str.replace(r"^(\d+):(\d\d)(:\d\d)?$", r"\1\2", regex=True).str.zfill(4)
    )
    return table["acq_date"].map(day_s) + iso_seconds("1970-01-01T" + clock.str[:2] + ":" + clock.str[2:])
