"""Installed outside the checkout, from a wheel and from a git URL, the command restores a real file.

Each install takes the last commit into a new environment, with the newest dependencies that it allows, and
runs in a folder whose own tasks.py and flows/ must not be imported. Needs AVHRR_TEST_DATA, git, and uv in
this environment.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from figures import Table, run
from real_scenes import data_folder

from avhrr_restore import stored_scenes

CHECKOUT = Path(__file__).resolve().parents[1]
UV = (sys.executable, "-m", "uv", "--quiet")
DECOYS = ("tasks.py", "flows/__init__.py", "catalogs.py", "restoration/__init__.py")
INSTALLS = Table("drills", "Installed from")
STEPS = ("Imports", "scene works", "run works")


class StepFailed(Exception):
    pass


def call(*command, folder):
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    words = [str(word) for word in command]
    result = subprocess.run(words, cwd=folder, env=environment, capture_output=True, text=True, timeout=900)
    if result.returncode:
        raise StepFailed(f"{' '.join(words)} ended with {result.returncode}:\n{result.stdout}{result.stderr}")
    return result.stdout


def built_wheel(scratch):
    """Built by way of the source distribution, so that a file missing from either shows."""
    call("git", "clone", "--quiet", CHECKOUT, "clone", folder=scratch)
    call(*UV, "build", "--out-dir", "dist", "clone", folder=scratch)
    return next(scratch.glob("dist/*.whl"))


def git_url(scratch):
    return f"avhrr-restore @ git+{CHECKOUT.as_uri()}"


def steps(requirement_of, scratch, real_file):
    """Do each step, and then yield."""
    python, command, desk = scratch / "env/bin/python", scratch / "env/bin/avhrr-restore", scratch / "desk"
    call(*UV, "venv", "--python", sys.executable, "env", folder=scratch)
    call(*UV, "pip", "install", "--python", python, requirement_of(scratch), folder=scratch)
    origin = call(python, "-c", "import avhrr_restore; print(avhrr_restore.__file__)", folder=scratch)
    if not Path(origin.strip()).is_relative_to(scratch):
        raise StepFailed(f"the package was imported from {origin}")
    yield

    for decoy in DECOYS:
        (desk / decoy).parent.mkdir(parents=True, exist_ok=True)
        (desk / decoy).write_text(f"raise SystemExit('the local {decoy} was imported')\n")
    for verb, *options in (["scene"], ["run", "--workers", "1"]):
        call(command, verb, real_file, "--out", verb, *options, folder=desk)
        if len(list(stored_scenes(desk / verb))) != 1:
            raise StepFailed(f"{verb} left no whole product")
        yield


def tried(route, requirement_of):
    real_file, passed = next((data_folder() / "avhrr").glob("NSS.GHRR.*")), 0
    with tempfile.TemporaryDirectory() as scratch:
        try:
            for _ in steps(requirement_of, Path(scratch).resolve(), real_file):
                passed += 1
        except (StepFailed, subprocess.TimeoutExpired) as error:
            print(error, flush=True)
    return [INSTALLS.figure(route, step, index < passed) for index, step in enumerate(STEPS)]


def wheel():
    return tried("a wheel", built_wheel)


def git():
    return tried("a git URL", git_url)


if __name__ == "__main__":
    run(__doc__, wheel, git)
