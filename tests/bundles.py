"""Tar and zip files in memory, the same bytes every time."""

import io
import tarfile
import zipfile


def tarred(members):
    with tarfile.open(fileobj=(buffer := io.BytesIO()), mode="w") as tar:
        for name, data in members.items():
            item = tarfile.TarInfo(name)
            if isinstance(data, str):
                item.type, item.linkname = tarfile.SYMTYPE, data
                data = b""
            item.size = len(data)
            tar.addfile(item, io.BytesIO(data))
    return buffer.getvalue()


def zipped(members):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as bundle:
        for name, data in members.items():
            bundle.writestr(zipfile.ZipInfo(name), data, zipfile.ZIP_DEFLATED, 1)
    return buffer.getvalue()
