"""The wall time and peak memory of a command and all that it starts. Linux only."""

import contextlib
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


@dataclass(frozen=True)
class Cost:
    wall_s: float
    cpu_s: float
    peak_gb: float
    """Resident memory, summed over the process tree; pages that processes share count once for each."""
    output: str


def measure(*command):
    """Run a command to its end. If it fails, exit with what it printed."""
    words, peaks, done = [str(word) for word in command], [0], threading.Event()
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as errors:
        started = time.perf_counter()
        process = subprocess.Popen(words, stdin=subprocess.DEVNULL, stdout=output, stderr=errors)
        threading.Thread(target=_sample, args=(psutil.Process(process.pid), peaks, done), daemon=True).start()
        _, status, usage = os.wait4(process.pid, 0)
        wall_s = time.perf_counter() - started
        done.set()
        process.returncode = os.waitstatus_to_exitcode(status)
        output.seek(0)
        errors.seek(0)
        if process.returncode:
            sys.exit(f"{' '.join(words)} ended with {process.returncode}:\n{output.read()}{errors.read()}")
        # The kernel knows the exact peak of the largest process, but starts its count from our own.
        if usage.ru_maxrss > resource.getrusage(resource.RUSAGE_SELF).ru_maxrss:
            peaks.append(1024 * usage.ru_maxrss)
        peak_gb = max(peaks) / 1e9
        return Cost(wall_s, usage.ru_utime + usage.ru_stime, peak_gb, output.read())


def _sample(root, peaks, done):
    while not done.wait(SAMPLING_S):
        with contextlib.suppress(psutil.Error):
            peaks.append(sum(member.memory_info().rss for member in [root, *root.children(recursive=True)]))
