"""Each case has a process of its own, since the tests' process has threads at work."""

import subprocess
import sys

import pytest

START = """
import os, signal, time, psutil
from avhrr_restore.tasks.scene.forks import in_forks

parent = os.getpid()

def call(number):
    time.sleep(0.02)
    if os.getpid() != parent:
        {in_fork}
    {anywhere}
    return number, os.getpid()

try:
    numbers, processes = zip(*in_forks([lambda number=number: call(number) for number in range(30)], 3))
    print(numbers == tuple(range(30)), len(set(processes)))
except (ValueError, KeyboardInterrupt) as error:
    print(repr(error))
print(psutil.Process().children())
"""


@pytest.mark.parametrize(
    ("in_fork", "anywhere", "printed"),
    [
        ("pass", "pass", "True 3"),
        ("os.kill(os.getpid(), signal.SIGKILL)", "pass", "True 1"),
        ("raise MemoryError", "pass", "True 1"),
        ("pass", "if number == 7: raise ValueError(number)", "ValueError(7)"),
        ("time.sleep(600)", "raise KeyboardInterrupt", "KeyboardInterrupt()"),
    ],
)
def test_results_and_errors_are_as_without_forks_and_none_is_left(in_fork, anywhere, printed):
    program = START.format(in_fork=in_fork, anywhere=anywhere)
    done = subprocess.run(
        [sys.executable, "-c", program], capture_output=True, text=True, check=True, timeout=120
    )
    assert (done.stdout.splitlines(), done.stderr) == ([printed, "[]"], "")
