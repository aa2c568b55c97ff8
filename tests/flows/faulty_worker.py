"""A Dask preload that makes a real worker misbehave as it starts to read an input, by the input's name.

poison    kills the worker, every time
flaky     fails once with a dropped connection
held      waits for as long as a file `hold` lies beside it
rotten    turns out to be a bad file
unmounted is not there the first time

Every start is also noted in `reads.log`, in the folder above the input's. And no product is published
while a folder above it has a file `hold-writing`, nor put on a grid while one has `hold-gridding`, to which
the product's name is then added.
"""

import os
import signal
import time
from pathlib import Path


def dask_setup(worker):
    _spoil_reading()
    _slow_writing()
    _slow_gridding()


def _slow_gridding():
    from avhrr_restore.catalogs.maps import tile_index

    tile_windows = tile_index.tile_windows

    def windows_when_allowed(product, *arguments):
        for hold in (folder / "hold-gridding" for folder in Path(product).parents):
            if hold.exists():
                hold.write_text(Path(product).name)
            while hold.exists():
                time.sleep(0.05)
        return tile_windows(product, *arguments)

    tile_index.tile_windows = windows_when_allowed


def _slow_writing():
    from avhrr_restore.catalogs.files import swap

    flush = swap.flush

    def flush_when_allowed(path):
        while any((folder / "hold-writing").exists() for folder in path.parents):
            time.sleep(0.05)
        flush(path)

    swap.flush = flush_when_allowed


def _spoil_reading():
    from avhrr_restore.catalogs.inputs import read
    from avhrr_restore.errors import InputError

    read_in_parts = read.read_in_parts

    def read_with_faults(source, *arguments):
        if not source.is_remote:
            path = Path(source.location)
            earlier = reads(path.parent)
            with (path.parent.parent / "reads.log").open("a") as log:
                log.write(f"{path.name}\n")
            if "poison" in path.name:
                os.kill(os.getpid(), signal.SIGKILL)
            if "flaky" in path.name and path.name not in earlier:
                raise ConnectionResetError("Connection reset by peer")
            if "unmounted" in path.name and path.name not in earlier:
                raise InputError(f"{path}: does not exist")
            if "rotten" in path.name:
                raise InputError(f"{path}: has no usable line")
            while "held" in path.name and path.with_name("hold").exists():
                time.sleep(0.05)
        return read_in_parts(source, *arguments)

    read.read_in_parts = read_with_faults


def reads(archive):
    """The names of the inputs that workers have begun to read, in order."""
    log = archive.parent / "reads.log"
    return log.read_text().splitlines() if log.exists() else []
