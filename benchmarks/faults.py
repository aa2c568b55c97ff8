"""Claim: a season survives what happens to unattended runs, and completes through both kinds of deployment.

Every drill uses the installed commands on real servers and workers, and compares the products with those of
an undisturbed run. `disk` fills a small private tmpfs, so it needs Linux with user namespaces.
"""

import os
import re
import signal
import subprocess
import sys
import tempfile
from contextlib import ExitStack
from functools import cached_property
from pathlib import Path

import psutil
from figures import Table, command_line, judge

sys.path.append(str(Path(__file__).resolve().parents[1]))

from services import dask_cluster, prefect_server

from avhrr_restore.catalogs.run_products.summary import read_summary
from tests.flows.faulty_worker import reads
from tests.flows.operating import (
    FAULTY_WORKERS,
    REPOSITORY,
    Program,
    drafts,
    product_times,
    product_values,
    statuses,
    wait_until,
    write_archive,
)

SCENES = ("a", "b", "c", "held")
DEPLOYMENT = "reprocess-season/seasonal"
NO_COMPOSITES = "seasons.composites=false"
IN_NAMESPACE = "AVHRR_FAULTS_IN_NAMESPACE"
UNSHARE = ["unshare", "--user", "--map-root-user", "--mount"]
EVENTS = Table("drills", "Drill")
RERUNS = Table("drills", "Running again after")
DEPLOYMENTS = Table("drills", "A season through")


def holds(claim, held):
    return EVENTS.figure(claim, "Holds", bool(held))


def soon(condition):
    try:
        return bool(wait_until(condition, 120))
    except TimeoutError:
        return False


class Drills:
    """Each drill yields whether its claims held."""

    def __init__(self, folder, stack):
        self.folder, self.stack = folder, stack
        self.archive = write_archive(folder / "archive", *SCENES, lines=60)
        self.hold = self.archive / "hold"
        (scratch := folder / "tmp").mkdir()
        self.variables = {"TMPDIR": scratch, **FAULTY_WORKERS}

    def worker(self):
        out = self.folder / "worker"
        with self.run_until_held(out) as run:
            written = product_times(out)
            for worker in (p for p in run.descendants() if "spawn_main" in " ".join(p.cmdline())):
                worker.kill()
            self.hold.unlink()
            yield holds("A run completes after its workers are killed", run.finish().status == 0)
        yield from self.rerun("killed workers", out, written)

    def killed(self):
        out = self.folder / "killed"
        with self.run_until_held(out) as run:
            (hold_writing := self.folder / "hold-writing").touch()
            self.hold.unlink()
            run.wait_for(lambda: any(path.suffix == ".nc" for path in drafts(out)))
            run.process.kill()
            yield holds("kill -9 in the middle of a write leaves no process", not run.survivors(grace_s=30))
        hold_writing.unlink()
        yield holds("kill -9 leaves no temporary folder", not list(self.variables["TMPDIR"].iterdir()))
        yield holds("After kill -9 the summary claims no end", read_summary(out).state == "running")
        yield from self.rerun("kill -9", out, product_times(out))

    def disk(self):
        if not os.environ.get(IN_NAMESPACE):
            print("No private tmpfs can be mounted here.")
            return
        (disk := self.folder / "disk").mkdir()
        subprocess.run(["mount", "-t", "tmpfs", "-o", "size=64m", "none", disk], check=True)
        self.stack.callback(subprocess.run, ["umount", disk], check=True)
        with self.run_until_held(out := disk / "out") as run:
            space = os.statvfs(disk)
            (disk / "filler").write_bytes(bytes(space.f_bavail * space.f_frsize - 100_000))
            self.hold.unlink()
            run.finish()
        explained = "cannot be written" in run.stderr and "Traceback" not in run.stderr
        yield holds("A full disk ends the run with status 1 and the cause", run.status == 1 and explained)
        (disk / "filler").unlink()
        yield from self.rerun("a full disk", out, product_times(out))

    def signals(self):
        with self.run_until_held(out := self.folder / "terminated") as run:
            run.process.terminate()
            yield holds(
                "SIGTERM leaves no process", not run.survivors() and run.status == 128 + signal.SIGTERM
            )
        yield holds("After SIGTERM the summary says interrupted", read_summary(out).state == "interrupted")
        self.hold.unlink()
        with self.run(self.folder / "interrupted") as run:
            run.wait_for(lambda: any("spawn_main" in " ".join(p.cmdline()) for p in run.descendants()))
            run.press_ctrl_c()
            yield holds(
                "Ctrl-C while the workers start leaves no process",
                not run.survivors() and run.status == 130,
            )
        yield holds("Ctrl-C prints no traceback", "Traceback" not in run.stderr)
        yield holds("Neither signal leaves a temporary folder", not list(self.variables["TMPDIR"].iterdir()))

    def twice(self):
        with self.run_until_held(out := self.folder / "twice") as first:
            with self.run(out) as refused, self.run(out, "--set", "run.lock_wait_s=900") as patient:
                yield holds(
                    "A second run on one folder is refused",
                    refused.finish().status == 1 and "in use" in refused.stderr,
                )
                self.hold.unlink()
                yield holds("The first run is not disturbed", first.finish().status == 0)
                patient.finish()
            yield holds("A run that waits finds all unchanged", set(statuses(out).values()) == {"unchanged"})
        yield holds("Those three runs leave the right products", product_values(out) == self.undisturbed)

    def serve(self):
        with Program("avhrr-restore", "serve", cwd=self.own_modules, **self.service_variables) as serve:
            serve.wait_for(lambda: self.server.post("/deployments/filter"))
            yield from self.deployment_run("serve", self.folder / "served", NO_COMPOSITES)

            self.hold.touch()
            earlier = len(reads(self.archive))
            out, idle = self.folder / "cancelled", set(serve.descendants())
            started = self.prefect("deployment", "run", DEPLOYMENT, *self.parameters(out), "-p", "workers=1")
            flow_run = re.search(r"UUID: (\S+)", started.stdout)[1]
            serve.wait_for(lambda: "held" in reads(self.archive)[earlier:])
            self.prefect("flow-run", "cancel", flow_run)
            wait_until(lambda: self.state_of(flow_run) not in ("RUNNING", "CANCELLING"))
            yield holds("Cancelling ends the flow run as cancelled", self.state_of(flow_run) == "CANCELLED")
            yield holds("Cancelling stops its workers", soon(lambda: set(serve.descendants()) <= idle))
            yield holds(
                "After cancelling the summary says interrupted", read_summary(out).state == "interrupted"
            )
            self.hold.unlink()
            serve.press_ctrl_c()
            yield holds("Ctrl-C ends serve and leaves no process", not serve.survivors())

    def pool(self):
        out = self.folder / "pooled"
        self.prefect("work-pool", "create", "avhrr", "--type", "process")
        recipe = "--prefect-file", REPOSITORY / "deploy" / "prefect.yaml", "--all"
        self.prefect("deploy", *recipe, AVHRR_ARCHIVE=self.archive, AVHRR_OUT=out)
        (deployment,) = self.server.post("/deployments/filter")
        (schedule,) = deployment["schedules"]
        yield holds(
            "The schedule takes the seasons that are not done", schedule["parameters"] == {"pending": True}
        )
        with Program(
            "prefect", "worker", "start", "--pool", "avhrr", cwd=self.own_modules, **self.service_variables
        ):
            yield from self.deployment_run("a work pool", out, f'["run.retries=1", "{NO_COMPOSITES}"]')

    def run(self, out, *options):
        return Program(
            "avhrr-restore", "run", self.archive, "--out", out, "--workers", 2, *options, **self.variables
        )

    def run_until_held(self, out):
        """A run that has finished every scene but the last, which a worker has begun to read."""
        self.undisturbed  # noqa: B018 (it must be made before the hold)
        self.hold.touch()
        earlier = len(reads(self.archive))
        run = self.stack.enter_context(
            self.run(out, "--set", "run.memory_gb=0.001", "--set", "run.retry_delay_s=0")
        )
        run.wait_for(lambda: "held" in reads(self.archive)[earlier:])
        return run

    def rerun(self, event, out, finished):
        with self.run(out) as run:
            yield RERUNS.figure(event, "Succeeds", run.finish().status == 0)
        yield RERUNS.figure(event, "Right products", product_values(out) == self.undisturbed)
        kept = finished.items() <= product_times(out).items()
        yield RERUNS.figure(event, "No finished scene redone", kept and len(finished) == len(SCENES) - 1)
        yield RERUNS.figure(event, "No partial file", not drafts(out))

    def deployment_run(self, route, out, overrides):
        scheduler = "-p", f"scheduler={self.cluster.address}"
        call = "deployment", "run", DEPLOYMENT, *self.parameters(out), *scheduler, "--watch"
        watched = self.prefect(*call, "-p", f"overrides={overrides}")
        flow_run = re.search(r"UUID: (\S+)", watched.stdout)[1]
        yield DEPLOYMENTS.figure(route, "Completes", self.state_of(flow_run) == "COMPLETED")
        yield DEPLOYMENTS.figure(route, "Right products", product_values(out) == self.undisturbed)
        yield DEPLOYMENTS.figure(route, "Heeds overrides", not list(out.glob("seasons/*/*.tif")))

        def task_runs():
            return {
                r["name"]
                for r in self.server.post("/task_runs/filter", flow_runs={"id": {"any_": [flow_run]}})
            }

        named = soon(lambda: task_runs() >= set(self.undisturbed))
        yield DEPLOYMENTS.figure(route, "A named task run for each scene", named)

    def parameters(self, out):
        return "-p", f"archive={self.archive}", "-p", f"out={out}", "-p", "season=2012-JJA"

    def prefect(self, *call, **variables):
        with Program(
            "prefect", "--no-prompt", *call, cwd=self.own_modules, **self.server.variables, **variables
        ) as program:
            program.finish()
        if program.status:
            raise RuntimeError(f"prefect {call[0]} {call[1]} failed:\n{program.stdout}{program.stderr}")
        return program

    def state_of(self, flow_run):
        return self.server.post("/flow_runs/filter", flow_runs={"id": {"any_": [flow_run]}})[0]["state_type"]

    @cached_property
    def undisturbed(self):
        with self.run(out := self.folder / "undisturbed") as run:
            if run.finish().status:
                sys.exit(f"the undisturbed run failed:\n{run.stderr}")
        # Two empty folders would compare equal.
        if len(values := product_values(out)) != len(SCENES):
            sys.exit(f"the undisturbed run left {len(values)} products of {len(SCENES)}")
        return values

    @cached_property
    def own_modules(self):
        """A working folder whose modules bear the names of our packages."""
        (folder := self.folder / "project").joinpath("flows").mkdir(parents=True)
        for module in ("tasks.py", "flows/__init__.py"):
            (folder / module).write_text("raise SystemExit('the wrong module')\n")
        return folder

    @cached_property
    def server(self):
        return self.stack.enter_context(prefect_server(self.folder))

    @cached_property
    def cluster(self):
        return self.stack.enter_context(dask_cluster(self.folder, tls=True))

    @property
    def service_variables(self):
        return {**self.variables, **self.server.variables, **self.cluster.variables}


def enter_namespace():
    """Start again with mounts of our own, if the system allows that."""
    probe = subprocess.run([*UNSHARE, "true"], capture_output=True, check=False) if psutil.LINUX else None
    if probe and not probe.returncode and not os.environ.get(IN_NAMESPACE):
        os.execvpe(UNSHARE[0], [*UNSHARE, sys.executable, *sys.argv], {**os.environ, IN_NAMESPACE: "1"})


def main():
    parts = Drills.worker, Drills.killed, Drills.disk, Drills.signals, Drills.twice, Drills.serve, Drills.pool
    chosen = command_line(__doc__, parts).parse_args().parts
    if not chosen or "disk" in chosen:
        enter_namespace()
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        return judge(parts, chosen, Drills(Path(folder), stack))


if __name__ == "__main__":
    sys.exit(main())
