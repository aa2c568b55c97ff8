"""The browser for tests of pages."""

import os
import shutil

import pytest


def chromium_path():
    """The system's Chromium. Without one the test skips, unless CI is set: then it fails."""
    for name in ("chromium", "chromium-browser", "google-chrome"):
        if path := shutil.which(name):
            return path
    verdict = pytest.fail if os.environ.get("CI") else pytest.skip
    return verdict("Chromium is not installed (on Debian: apt-get install chromium)")
