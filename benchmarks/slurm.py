"""Claim: a season outlives the SLURM jobs that it runs on.

Starts a real Slurm of one node, in a network namespace that has only loopback, and runs deploy/slurm.toml on
it with small and short jobs. It needs root, and Debian's iproute2, munge, slurmctld, slurmd and slurm-client.
"""

import os
import re
import shutil
import socket
import subprocess
import sys
import tempfile
from contextlib import ExitStack, contextmanager
from datetime import datetime
from pathlib import Path

from figures import Table, command_line, judge

sys.path.append(str(Path(__file__).resolve().parents[1]))

from tests.flows.operating import (
    FAULTY_WORKERS,
    REPOSITORY,
    Program,
    command,
    product_values,
    wait_until,
    write_archive,
)

IN_NAMESPACE = "AVHRR_SLURM_IN_NAMESPACE"
LIFE_S = 60  # the shortest time limit that Slurm takes
SEASONS = Table("drills", "A season whose jobs")
CONFIGURATION = """
ClusterName=drill
SlurmctldHost=localhost(127.0.0.1)
SlurmUser=root
AuthInfo=socket={folder}/munge.socket
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
JobCompType=jobcomp/filetxt
JobCompLoc={folder}/ended.log
ProctrackType=proctrack/linuxproc
SelectType=select/cons_tres
SlurmdParameters=config_overrides
MailProg=/bin/true
KillWait=5
NodeName=localhost NodeAddr=127.0.0.1 CPUs=4 RealMemory=32000
PartitionName=batch Nodes=localhost Default=YES
"""
SMALL_JOBS = (
    "workers=2",
    "options.cores=2",
    "options.processes=2",
    "options.memory=8GB",
    "options.scheduler_options.host=127.0.0.1",
)


@contextmanager
def slurm(folder):
    (folder / "spool").mkdir(parents=True)
    (configuration := folder / "slurm.conf").write_text(CONFIGURATION.format(folder=folder))
    os.environ["SLURM_CONF"] = str(configuration)
    subprocess.run(["mungekey", "--create", "--keyfile", folder / "munge.key"], check=True)
    munge = [f"--{kind}-file={folder}/munge.{kind}" for kind in ("key", "pid", "seed")]
    with ExitStack() as stack:

        def start(name, *arguments):
            return stack.enter_context(Program(shutil.which(name), *arguments))

        munged = start("munged", "--foreground", "--force", f"--socket={folder}/munge.socket", *munge)
        munged.wait_for((folder / "munge.socket").exists)
        start("slurmctld", "-D")
        start("slurmd", "-D", "-N", "localhost").wait_for(lambda: ask("sinfo", "-o", "%T") == ["idle"])
        try:
            yield
        finally:
            subprocess.run(["scancel", "--partition", "batch"], check=False)
            wait_until(lambda: not jobs())


def ask(name, *arguments):
    return subprocess.run(
        [name, "-h", *arguments], capture_output=True, text=True, check=False
    ).stdout.split()


def jobs():
    return ask("squeue", "-o", "%i")


class Drills:
    """Each runs a season on one job of two workers at a time."""

    def __init__(self, folder):
        self.folder = folder
        self.archive = write_archive(folder / "archive", *"abcdef", lines=60)
        command("run", self.archive, "--out", folder / "undisturbed")
        self.undisturbed = product_values(folder / "undisturbed")
        if not self.undisturbed:
            sys.exit("the undisturbed run left no product")

    def lifetime(self):
        short = f"options.worker_extra_args=['--lifetime', '{LIFE_S + 5}s', '--lifetime-stagger', '3s']"
        yield from self.season("retire by --lifetime", short)

    def walltime(self):
        yield from self.season("are killed at their time limit", f"options.walltime='{LIFE_S // 60}'")

    def season(self, row, setting):
        """No product can be written until two jobs have ended, so each takes unfinished scenes with it."""
        out, earlier = Path(tempfile.mkdtemp(dir=self.folder)), len(self.ended_jobs())
        options = [part for value in (*SMALL_JOBS, setting) for part in ("--set", f"cluster.{value}")]
        call = "run", self.archive, "--out", out, "--config", REPOSITORY / "deploy" / "slurm.toml", *options
        (hold := self.folder / "hold-writing").touch()
        with Program("avhrr-restore", *call, cwd=self.folder, **FAULTY_WORKERS) as run:
            wait_until(lambda: len(self.ended_jobs()) >= earlier + 2 or run.status is not None)
            hold.unlink()
            run.finish()
        yield SEASONS.figure(row, "Succeeds", run.status == 0 and not run.stderr)
        yield SEASONS.figure(row, "Right products", product_values(out) == self.undisturbed)
        wait_until(lambda: not jobs())
        expired = self.ended_jobs()[earlier:-1]
        print(*(f"{state} after {seconds:.0f} s" for state, seconds in expired), run.stderr, sep="; ")
        yield SEASONS.figure(row, "Outlives two jobs", run.status == 0 and len(expired) >= 2)
        yield SEASONS.figure(row, "Cancels none early", all(seconds >= LIFE_S for _, seconds in expired))

    def ended_jobs(self):
        """The last state of each, and the seconds that it ran."""
        log = self.folder / "slurm" / "ended.log"
        found = re.findall(r"JobState=(\S+).*? StartTime=(\S+) EndTime=(\S+)", log.read_text())
        return [
            (state, (datetime.fromisoformat(end) - datetime.fromisoformat(start)).total_seconds())
            for state, start, end in found
        ]


def main():
    parts = Drills.lifetime, Drills.walltime
    chosen = command_line(__doc__, parts).parse_args().parts
    if os.getuid() or not shutil.which("slurmctld"):
        sys.exit("As root: apt-get install iproute2 munge slurmctld slurmd slurm-client")
    if not os.environ.get(IN_NAMESPACE):
        again = ["unshare", "--net", "--uts", sys.executable, *sys.argv]
        os.execvpe(again[0], again, {**os.environ, IN_NAMESPACE: "1"})
    socket.sethostname("localhost")
    subprocess.run(["ip", "link", "set", "lo", "up"], check=True)
    # With 127.0.0.1 alone, glibc tells Slurm that there is no IPv4.
    subprocess.run(["ip", "address", "add", "127.0.0.2/8", "dev", "lo"], check=True)
    with tempfile.TemporaryDirectory() as folder, slurm(Path(folder, "slurm")):
        return judge(parts, chosen, Drills(Path(folder)))


if __name__ == "__main__":
    sys.exit(main())
