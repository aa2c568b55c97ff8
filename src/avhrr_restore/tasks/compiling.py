"""Filling the cache of machine code ahead of time."""

import importlib
from collections.abc import Callable
from functools import partial
from pathlib import Path

from dask.system import CPU_COUNT

import avhrr_restore
from avhrr_restore.restoration.compiled import loops
from avhrr_restore.tasks.scene.forks import in_forks, may_fork

_MOST_PROCESSES = 8


def compile_all() -> int:
    """Compile what the cache lacks, and return the number of loops."""
    root = Path(avhrr_restore.__file__).parent
    for path in sorted(root.rglob("*.py")):
        if f"from {loops.__name__} import".encode() in path.read_bytes():
            importlib.import_module(".".join(path.relative_to(root.parent).with_suffix("").parts))
    in_forks(
        [partial(_load, loader) for loader in loops.LOADERS],
        min(CPU_COUNT, _MOST_PROCESSES) if may_fork() else 1,
    )
    return len(loops.LOADERS)


def _load(loader: Callable[[], object]) -> None:
    """A fork cannot hand its code back, but leaves it in the cache."""
    loader()
