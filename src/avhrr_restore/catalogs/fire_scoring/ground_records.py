"""A fire service's records: a table of place, time found and area, as people save it."""

import csv
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from avhrr_restore.catalogs.fire_scoring import headings, saved_table
from avhrr_restore.catalogs.fire_scoring.saved_table import Row
from avhrr_restore.catalogs.fire_scoring.spelled_dates import date_order, has_clock, join_clock, read_time_s
from avhrr_restore.catalogs.fire_scoring.spelled_numbers import decimal_mark, read_angle, read_number
from avhrr_restore.catalogs.settings import Role, ScoringSettings
from avhrr_restore.errors import InputError
from avhrr_restore.restoration.fires.events import DAY_S
from avhrr_restore.restoration.fires.skill import RecordedFires
from avhrr_restore.restoration.sphere import earth_centred_km

_MAX_COLUMNS, _MAX_CELL = 500, 100
_HECTARES = {"ha": 1.0, "km2": 100.0, "m2": 1e-4, "acres": 0.40468564224}
_UNKNOWN = {"", "-", "–", "—", "?", "na", "n/a", "#n/a", "nan", "null", "none", "unknown", "н/д", "нет"}
_TOTAL = re.compile(r"(grand |sub)?totals?\b|sum\b|итого?\b|всего\b", re.IGNORECASE)


def read_records(path: Path, settings: ScoringSettings) -> RecordedFires:
    """Read every record, or refuse the file with the line, the column and the cause."""
    try:
        table = _find_table(path, settings)
    except csv.Error as error:
        raise InputError(f"{path}: not a sound table: {error}") from error
    latitude = table.read("latitude", lambda text: read_angle(text, 90))
    longitude = table.read("longitude", lambda text: read_angle(text, 180))
    found_s, out_s = _times_s(table, settings)
    return RecordedFires(earth_centred_km(latitude, longitude), found_s, out_s, _areas_ha(table, settings))


@dataclass(frozen=True)
class _Table:
    path: Path
    lines: list[int]
    headings: dict[Role, str]
    cells: dict[Role, list[str]]

    def read(self, role: Role, reader: Callable[[str], float], optional: bool = False) -> np.ndarray:
        values = np.full(len(self.lines), np.nan)
        for row, text in enumerate(self.cells.get(role, ())):
            try:
                if len(text) > _MAX_CELL:
                    raise ValueError("is too long")
                if text.casefold() not in _UNKNOWN:
                    values[row] = reader(text)
                elif not optional:
                    raise ValueError("gives no value; complete the record or remove it")
            except ValueError as error:
                raise self.refusal(row, role, error) from error
        return values

    def refusal(self, row: int, role: Role, cause: object) -> InputError:
        place = f"line {self.lines[row]}, column {self.headings[role]!r}"
        return InputError(f"{self.path}: {place}: {self.cells[role][row][:40]!r} {cause}")


def _times_s(table: _Table, settings: ScoringSettings) -> tuple[np.ndarray, np.ndarray]:
    if "time" in table.cells:
        table.cells["found"] = list(map(join_clock, table.cells["found"], table.cells["time"]))
    order = settings.date_order or date_order(table.cells["found"] + table.cells.get("out", []))

    def start_s(text: str) -> float:
        return read_time_s(text, order, settings.utc_offset_hours)

    found_s = table.read("found", start_s)
    out_s = table.read("out", lambda text: start_s(text) + DAY_S * (not has_clock(text)), optional=True)
    if (reversed_ := out_s < found_s).any():
        raise table.refusal(int(reversed_.argmax()), "out", "is before the fire was found")
    return found_s, out_s


def _areas_ha(table: _Table, settings: ScoringSettings) -> np.ndarray:
    try:
        unit = settings.area_unit or headings.area_unit(table.headings["area"]) or "ha"
    except ValueError as error:
        raise InputError(f"{table.path}: {error}") from error
    decimal = (
        settings.decimal
        or decimal_mark(table.cells["area"], may_group=True)
        or decimal_mark(table.cells["latitude"] + table.cells["longitude"], may_group=False)
    )

    def hectares(text: str) -> float:
        number, own_unit = re.split(r" *(?=[^\W\deE])|$", text, maxsplit=1)
        if not (named := headings.area_unit(own_unit) if own_unit else unit):
            raise ValueError("is not an area")
        if (area := read_number(number, decimal)) < 0:
            raise ValueError("is negative")
        return round(area * _HECTARES[named], 9)  # so that 2000 m² is not under 0.2 ha

    return table.read("area", hectares, optional=True)


def _find_table(path: Path, settings: ScoringSettings) -> _Table:
    """The first encoding, separator and row that give every needed heading."""
    closest: tuple[dict[Role, list[int]], list[str]] = ({}, [])
    wanted = dict.fromkeys((*headings.NEEDED, *settings.columns))
    for text in saved_table.texts(path, settings.encoding):
        for separator in saved_table.SEPARATORS:
            rows = saved_table.rows(text, separator)
            for header in _leading(rows):
                columns = headings.candidates(header, settings.columns)
                if wanted.keys() <= columns.keys():
                    return _table(path, header, columns, rows)
                closest = max(
                    closest,
                    (columns, header),
                    key=lambda found: (len(found[0]), len(found[1]) > 1, bool(found[1])),
                )
    if not closest[1]:
        raise InputError(f"{path}: holds no table")
    missing = [role for role in wanted if role not in closest[0]]
    shown = ", ".join(repr(heading[:30]) for heading in closest[1][:12])
    raise InputError(
        f"{path}: no column for {', '.join(missing)} among {shown}; give --column {missing[0]}=HEADING"
        + ("" if shown.isascii() else ", or --encoding if these are garbled")
    )


def _leading(rows: Iterator[Row]) -> Iterator[list[str]]:
    try:
        yield from (cells[:_MAX_COLUMNS] for _, cells in islice(rows, saved_table.HEADER_WITHIN_ROWS))
    except csv.Error:
        return  # the wrong separator or encoding, most likely


def _table(path: Path, header: list[str], candidates: dict[Role, list[int]], rows: Iterator[Row]) -> _Table:
    for role, found in candidates.items():
        if len(found) > 1:
            names = " or ".join(repr(header[column]) for column in found)
            raise InputError(f"{path}: {role} may be {names}; choose with --column {role}=HEADING")
    columns = {role: found[0] for role, found in candidates.items()}
    table = _Table(path, [], {role: header[i] for role, i in columns.items()}, {role: [] for role in columns})
    for line, cells in rows:
        if cells == header or _is_remark(cells):
            continue
        if any(cells[len(header) :]) and len(header) < _MAX_COLUMNS:
            raise InputError(
                f"{path}: line {line} has more cells than headings; is a decimal comma unquoted?"
            )
        record = {role: cells[column] if column < len(cells) else "" for role, column in columns.items()}
        if not table.lines and _holds_units(record):
            table.headings["area"] += f" {record['area']}"
            continue
        table.lines.append(line)
        for role, text in record.items():
            table.cells[role].append(text)
    return table


def _is_remark(cells: list[str]) -> bool:
    first, *others = filter(None, cells)
    return bool(_TOTAL.match(first)) or first.startswith(("# ", "```")) or (first[0] == "#" and not others)


def _holds_units(record: dict[Role, str]) -> bool:
    return not any(re.search(r"(?<![mм])\d", text) for text in record.values())
