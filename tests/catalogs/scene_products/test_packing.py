import zlib

import numpy as np
from isal import isal_zlib

from avhrr_restore.catalogs.scene_products.packing import deflated


def test_deflated_bytes_do_not_depend_on_where_the_compressor_lies(monkeypatch):
    """Without the flush, some of these differ."""
    random, kept, make = np.random.default_rng(0), [], isal_zlib.compressobj
    # Each is kept, so that the next has another address.
    monkeypatch.setattr(
        isal_zlib, "compressobj", lambda level: kept.append(make(level, memLevel=1)) or kept[-1]
    )
    for _ in range(2500):
        content = random.bytes(40) * 8 + random.bytes(3000) * 2
        assert deflated(content) == deflated(content)


def test_zlib_reads_them_at_any_length():
    for content in (b"", b"a", bytes(8), bytes(range(200)) * 900):
        assert zlib.decompress(deflated(content)) == content
