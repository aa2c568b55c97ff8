"""Carrying a file over into a draft, without taking its room twice where the file system allows."""

import shutil
from pathlib import Path


def link_or_copy(source: Path, target: Path) -> None:
    """The target must never be written to, since it may be the source."""
    try:
        target.hardlink_to(source)
    except OSError:
        shutil.copy2(source, target)
