"""The SQLite file of an archive's index. It only saves time, so no fault of it may stop a run.

It keeps SQLite's rollback journal, since a write-ahead log needs memory that machines on NFS do not share.
Rows are read and written in batches, so that locks are few and short.
"""

import logging
import sqlite3
import time
import zlib
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Literal, NamedTuple, TypeVar

from avhrr_restore.errors import SettingsError

INDEX_NAME = ".index.sqlite"
FORMAT_VERSION = 1
BATCH = 500
"""The most keys to ask for at once. Older builds of SQLite take 999."""

Table = Literal["headers", "footprints"]
T = TypeVar("T")

_APPLICATION_ID = b"AVHR"
_APPLICATION_ID_OFFSET = 68
_BUSY_TIMEOUT_S = 60.0
_WRITING_INTERVAL_S = 10.0
_DAMAGE = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_ERROR)  # the last: a table is gone
_COLUMNS = "key TEXT PRIMARY KEY, stamp TEXT, rules TEXT, value BLOB, crc INTEGER"

logger = logging.getLogger(__name__)


class Row(NamedTuple):
    """What is remembered of a file, or of a member of one."""

    key: str
    """The file's path or URL. For a member, a tab and its positions follow."""
    stamp: str
    rules: str
    """A digest of all else that decided the value."""
    value: bytes


class _NewerFormat(Exception):
    pass


def check_index(path: Path) -> None:
    """Raise SettingsError if something else lies there, which must not be taken for a damaged index."""
    try:
        with path.open("rb") as file:
            head = file.read(_APPLICATION_ID_OFFSET + len(_APPLICATION_ID))
    except FileNotFoundError:
        return
    except OSError as error:
        raise SettingsError(f"{path}: cannot be used as the index: {error.strerror}") from None
    if head and path.name != INDEX_NAME and head[_APPLICATION_ID_OFFSET:] != _APPLICATION_ID:
        raise SettingsError(
            f"{path}: is not an index of avhrr-restore: name another file, or delete this one"
        )


class IndexStore:
    """Rows by their keys. Without a path, or once the file has failed, it holds nothing."""

    def __init__(self, path: Path | None) -> None:
        self._path = path
        self._connection: sqlite3.Connection | None = None
        self._unwritten: dict[Table, list[Row]] = {"headers": [], "footprints": []}
        self._written_at = time.monotonic()
        self._writable, self._renewed = True, False

    def rows(self, table: Table, keys: Sequence[str]) -> dict[str, Row]:
        """Those of at most BATCH keys that are stored and whole. SQLite notices no flipped bit in a value."""
        query = (
            "SELECT key, CAST(stamp AS BLOB), CAST(rules AS BLOB), CAST(value AS BLOB), crc "
            f"FROM {table} WHERE key IN ({','.join('?' * len(keys))})"
        )
        rows = {}
        for key, *texts, value, crc in self._attempt(lambda db: db.execute(query, keys).fetchall()) or ():
            if value is not None and zlib.crc32(value) == crc and None not in texts:
                stamp, rules = (text.decode(errors="replace") for text in texts)
                rows[key] = Row(key, stamp, rules, value)
        return rows

    def put(self, table: Table, row: Row) -> None:
        """Store a row soon. A kill loses the last seconds' rows at most."""
        self._unwritten[table].append(row)
        if (
            len(self._unwritten[table]) >= 10 * BATCH
            or time.monotonic() - self._written_at > _WRITING_INTERVAL_S
        ):
            self.flush()

    def flush(self) -> None:
        """Store the rows that wait."""

        def write(db: sqlite3.Connection) -> None:
            for table, rows in self._unwritten.items():
                checked = [(*row, zlib.crc32(row.value)) for row in rows]
                db.executemany(f"INSERT OR REPLACE INTO {table} VALUES (?, ?, ?, ?, ?)", checked)

        if any(self._unwritten.values()):
            self._change(write)
        for rows in self._unwritten.values():
            rows.clear()
        self._written_at = time.monotonic()

    def keep_only(self, folder: str, files: Collection[str]) -> None:
        """Forget the other files under a folder."""

        def others(db: sqlite3.Connection) -> list[str]:
            under = db.execute(
                "SELECT key FROM headers WHERE key > ? AND key < ?", (f"{folder}/", f"{folder}0")
            )
            return [key for (key,) in under if key not in files]

        def forget(db: sqlite3.Connection) -> None:
            db.executemany("DELETE FROM headers WHERE key = ?", [(key,) for key in gone])
            db.executemany(
                "DELETE FROM footprints WHERE key BETWEEN ? AND ?", [(key, f"{key}\n") for key in gone]
            )

        self.flush()
        if gone := self._attempt(others) or []:
            self._change(forget)

    def close(self) -> None:
        """Store the rows that wait, and let go of the file."""
        try:
            self.flush()
        finally:
            self._disconnect()

    def _change(self, change: Callable[[sqlite3.Connection], None]) -> None:
        def transaction(db: sqlite3.Connection) -> None:
            try:
                with db:
                    db.execute("BEGIN IMMEDIATE")
                    change(db)
            except sqlite3.OperationalError as error:
                if _is_damage(error):
                    raise
                self._writable = False  # a colleague's index, or a full disk: what it holds still serves
                logger.warning(
                    "%s cannot be written (%s), so it is not brought up to date", self._path, error
                )

        if self._writable:
            self._attempt(transaction)

    def _attempt(self, use: Callable[[sqlite3.Connection], T]) -> T | None:
        if self._path is None:
            return None
        try:
            return use(self._connection or self._connect(self._path))
        except (sqlite3.Error, OSError, _NewerFormat) as error:
            self._disconnect()
            if _is_damage(error) and not self._renewed:
                logger.warning("%s is damaged (%s), and is made anew", self._path, error)
                self._renewed = True
                with suppress(OSError):
                    self._path.unlink()
                return self._attempt(use)
            logger.warning("%s cannot be used (%s), so every header is read", self._path, error)
            self._path = None
            return None

    def _connect(self, path: Path) -> sqlite3.Connection:
        path.parent.mkdir(parents=True, exist_ok=True)
        db = self._connection = sqlite3.connect(path, _BUSY_TIMEOUT_S, isolation_level=None)
        ((version,),) = db.execute("PRAGMA user_version")
        if version > FORMAT_VERSION:
            raise _NewerFormat(f"it has format version {version}, from a later release")
        if version < FORMAT_VERSION:
            db.executescript(
                f"""BEGIN IMMEDIATE;
                CREATE TABLE IF NOT EXISTS headers ({_COLUMNS});
                CREATE TABLE IF NOT EXISTS footprints ({_COLUMNS});
                PRAGMA application_id = {int.from_bytes(_APPLICATION_ID)};
                PRAGMA user_version = {FORMAT_VERSION};
                COMMIT;"""
            )
        return db

    def _disconnect(self) -> None:
        if self._connection:
            self._connection.close()
        self._connection = None


def _is_damage(error: Exception) -> bool:
    return getattr(error, "sqlite_errorcode", 0) & 0xFF in _DAMAGE
