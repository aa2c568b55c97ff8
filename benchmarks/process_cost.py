"""The wall time, CPU time and peak memory of a command and all that it starts. Linux only."""

import contextlib
import ctypes
import os
import resource
import subprocess
import sys
import tempfile
import threading
import time
from dataclasses import dataclass

import psutil

SAMPLING_S = 0.1
_SET_CHILD_SUBREAPER = 36


@dataclass(frozen=True)
class Cost:
    wall_s: float
    cpu_s: float
    peak_gb: float
    """Of the largest process; with `memory`, of all of them, with pages that they share counted once."""
    output: str


def measure(*command, memory=False):
    """Run a command to its end. If it fails, exit with what it printed.

    Sampling the `memory` of several processes takes much of a core, so the times of such a run are too long.
    """
    words, peaks, done = [str(word) for word in command], [0], threading.Event()
    ctypes.CDLL(None).prctl(_SET_CHILD_SUBREAPER, 1, 0, 0, 0)  # so that orphans' time is counted too
    os.sync()  # or the last command's output would be written on this one's time
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as errors:
        started = time.perf_counter()
        process = subprocess.Popen(words, stdin=subprocess.DEVNULL, stdout=output, stderr=errors)
        if memory:
            threading.Thread(
                target=_sample, args=(psutil.Process(process.pid), peaks, done), daemon=True
            ).start()
        _, status, usage = os.wait4(process.pid, 0)
        wall_s, cpu_s = time.perf_counter() - started, usage.ru_utime + usage.ru_stime
        done.set()
        with contextlib.suppress(ChildProcessError):
            while orphan := os.wait3(0)[2]:
                cpu_s += orphan.ru_utime + orphan.ru_stime
        process.returncode = os.waitstatus_to_exitcode(status)
        output.seek(0)
        errors.seek(0)
        if process.returncode:
            sys.exit(f"{' '.join(words)} ended with {process.returncode}:\n{output.read()}{errors.read()}")
        # The kernel knows the exact peak of the largest process, but starts its count from our own.
        if usage.ru_maxrss > resource.getrusage(resource.RUSAGE_SELF).ru_maxrss:
            peaks.append(1024 * usage.ru_maxrss)
        return Cost(wall_s, cpu_s, max(peaks) / 1e9, output.read())


def _sample(root, peaks, done):
    while not done.wait(SAMPLING_S):
        with contextlib.suppress(psutil.Error):
            members = [root, *root.children(recursive=True)]
            peaks.append(sum(member.memory_full_info().pss for member in members))
