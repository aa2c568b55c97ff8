"""The order for one scene."""

from dataclasses import dataclass
from pathlib import Path

from avhrr_restore.catalogs.reading.source import Source
from avhrr_restore.tasks.settings import SceneSettings

ALGORITHM_VERSION = 1
"""Raise it with any change that alters a product's values, so that finished scenes are redone."""


@dataclass(frozen=True)
class SceneJob:
    """What to restore, how, and where to. Paths must mean the same on every worker."""

    source: Source
    out: Path
    settings: SceneSettings
    reference: Path | None = None
    tle: Path | None = None
    fingerprint: str = ""
    """Of all that decides the product's values. It is stored, and tells a later run that nothing changed."""
