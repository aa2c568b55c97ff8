import gc
import os
import pickle

import numpy as np
import psutil

from avhrr_restore.catalogs.scene_products.packing import pack, scaled_image
from avhrr_restore.catalogs.scene_products.spool import Spool

IMAGES = [
    pack(scaled_image("a", np.random.default_rng(top).random((256, 600)), 0.01, 0, {}), top, 512)
    for top in (0, 256)
]


def test_chunks_come_back_also_on_another_worker_and_the_file_goes_with_them():
    gc.collect()
    before = psutil.Process().num_fds()
    spooled = Spool().take(IMAGES)
    assert psutil.Process().num_fds() == before + 1
    assert spooled == IMAGES == pickle.loads(pickle.dumps(spooled))
    del spooled
    assert psutil.Process().num_fds() == before


def test_without_room_they_stay_in_memory(monkeypatch):
    monkeypatch.setattr(os, "pwrite", lambda _descriptor, content, _offset: len(content) // 2)
    assert Spool().take(IMAGES) is IMAGES
