import os
import tempfile
from pathlib import Path

import pytest

# Importing Prefect would otherwise touch the user's own profile, and send analytics.
_PREFECT_HOME = tempfile.TemporaryDirectory(prefix="prefect-home-")
os.environ.update(DO_NOT_TRACK="1", PREFECT_HOME=_PREFECT_HOME.name)


@pytest.fixture(scope="session")
def data():
    """The folder of real scenes. Unset, the test skips; set, missing data fail it."""
    if not (setting := os.environ.get("AVHRR_TEST_DATA")):
        pytest.skip("AVHRR_TEST_DATA does not name the folder of real test scenes")
    folder = Path(setting).resolve()
    assert (folder / "scenes").is_dir(), f"AVHRR_TEST_DATA={setting} holds no test scenes"
    return folder
