import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def data():
    """The folder of real scenes. Unset, the test skips; set, missing data fail it."""
    if not (setting := os.environ.get("AVHRR_TEST_DATA")):
        pytest.skip("AVHRR_TEST_DATA does not name the folder of real test scenes")
    folder = Path(setting).resolve()
    assert (folder / "scenes").is_dir(), f"AVHRR_TEST_DATA={setting} holds no test scenes"
    return folder
