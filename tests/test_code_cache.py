"""Compiled code is kept wherever it can be, and whatever else reads or writes the same folder."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import avhrr_restore
from avhrr_restore import code_cache

PROGRAM = """
from avhrr_restore.restoration.compiled import machine_code
from avhrr_restore.restoration.compiled.arrays import Real
from avhrr_restore.restoration.compiled.loops import per_pixel

GAIN = {gain}
machine_code._announce = lambda: print("compiled", end=" ")


def helper(x):
    return x * GAIN + {offset}


@per_pixel
def kernel(x: Real) -> Real:
    return helper(x)


print(kernel(3))
"""


@pytest.fixture
def run(tmp_path):
    """In an install that cannot be written. Files stand where folders would go, which stops root too."""
    package = tmp_path / "site" / "avhrr_restore"
    unwanted = shutil.ignore_patterns("__pycache__", "catalogs", "flows")
    shutil.copytree(Path(avhrr_restore.__file__).parent, package, ignore=unwanted)
    (package / "__pycache__").touch()
    (tmp_path / "file").touch()
    (tmp_path / "tmp").mkdir()
    kept = {
        name: value for name, value in os.environ.items() if name not in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME")
    }
    usual = {"PYTHONPATH": package.parent, "HOME": tmp_path / "home", "TMPDIR": tmp_path / "tmp"}

    def run(processes=1, gain=2.0, offset=0.0, **variables):
        call = [sys.executable, "-c", PROGRAM.format(gain=gain, offset=offset)]
        environment = kept | {name: str(value) for name, value in (usual | variables).items()}
        started = [
            subprocess.Popen(call, env=environment, stdout=subprocess.PIPE, text=True)
            for _ in range(processes)
        ]
        return {process.communicate()[0].strip() for process in started}

    return run


def test_workers_that_start_together_share_the_users_cache(run, tmp_path):
    assert "compiled 6.0" in (printed := run(processes=3)) and printed <= {"compiled 6.0", "6.0"}
    (entry,) = (tmp_path / "home/.cache/avhrr-restore").iterdir()
    assert run() == {"6.0"}
    entry.write_bytes(entry.read_bytes()[:-100])
    assert run() == {"compiled 6.0"}


def test_without_a_home_it_is_kept_too_and_follows_helpers_and_constants(run, tmp_path):
    homeless = {"HOME": tmp_path / "file"}
    assert [run(**homeless), run(**homeless)] == [{"compiled 6.0"}, {"6.0"}]
    assert run(gain=3.0, **homeless) == {"compiled 9.0"}
    assert run(offset=1.0, **homeless) == {"compiled 7.0"}


def test_a_scratch_folder_that_others_can_write_is_not_read(tmp_path, monkeypatch):
    monkeypatch.setattr(code_cache.tempfile, "gettempdir", lambda: str(tmp_path))
    scratch = code_cache._scratch()
    with monkeypatch.context() as patched:
        patched.setattr(code_cache, "_folders", lambda: [scratch])
        code_cache.save("planted", b"code")
    assert code_cache.load("planted") == b"code"
    scratch.chmod(0o777)
    assert code_cache.load("planted") is None
