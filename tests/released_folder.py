"""An output folder that a release made, for tests that change it."""

import tarfile

from tests.released.snapshots import HERE


def unpack_first_release(folder):
    """It has a day composite of 2001-MAM and a night composite of 2001-JJA."""
    return unpack_release("4e6ac01", folder)


def unpack_release(release, folder):
    with tarfile.open(HERE / release / "output.tar.xz") as archive:
        # Python before 3.11.4 has no filters, and from 3.12 on it warns unless one is chosen.
        archive.extraction_filter = getattr(tarfile, "data_filter", None)
        archive.extractall(folder)
    return folder / "out"
