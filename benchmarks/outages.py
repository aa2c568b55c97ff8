"""Claim: the work goes on through an outage of the Prefect server, and `serve` loses no run to its own.

Every drill kills or freezes a real server under the installed commands. `served` and `pooled` keep it down
for five minutes, which outlasts Prefect's retries and leases.
"""

import signal
import sys
import tempfile
import time
from contextlib import ExitStack, contextmanager
from datetime import UTC, datetime, timedelta
from itertools import count
from pathlib import Path

from figures import Table, command_line, judge

sys.path.append(str(Path(__file__).resolve().parents[1]))

from services import free_port, prefect_server

from avhrr_restore.catalogs.run_products.summary import SUMMARY_NAME, read_summary
from avhrr_restore.flows.orchestration.catch_up import MARK_NAME, Mark
from tests.flows.faulty_worker import reads
from tests.flows.operating import (
    FAULTY_WORKERS,
    REPOSITORY,
    Program,
    product_times,
    product_values,
    wait_until,
    write_archive,
)

SCENES = ("held", *"bcdefghijkl")
LONG_OUTAGE_S = 300
RUNS = Table("drills", "The server is")
CLAIMS = Table("drills", "Outage drill")


def holds(claim, held):
    return CLAIMS.figure(claim, "Holds", bool(held))


def soon(condition, timeout_s=120):
    try:
        return bool(wait_until(condition, timeout_s))
    except TimeoutError:
        return False


def state_of(out):
    return read_summary(out).state if (out / SUMMARY_NAME).exists() else None


class Drills:
    """Each drill yields its figures."""

    def __init__(self, folder):
        self.folder, self.port, self.numbers = folder, free_port(), count()
        self.archive = write_archive(folder / "archive", *SCENES, lines=60)
        self.hold = self.archive / "hold"
        self.values, self.seconds = self.undisturbed()

    def early(self):
        with self.server() as server, self.run(server.variables) as (run, out):
            run.wait_for(lambda: any("spawn_main" in " ".join(p.cmdline()) for p in run.descendants()))
            server.program.process.kill()
            yield from self.ending("killed while the cluster starts", run, out)

    def killed(self):
        with self.server() as server, self.run(server.variables) as (run, out):
            self.wait_until_held(run)
            server.program.process.kill()
            yield from self.ending("killed during the scenes", run, out)

    def frozen(self):
        with self.server() as server, self.run(server.variables) as (run, out):
            self.wait_until_held(run)
            server.program.process.send_signal(signal.SIGSTOP)
            yield from self.ending("frozen during the scenes", run, out)

    def own(self):
        with self.run({}) as (run, out):
            self.wait_until_held(run)
            (server,) = (p for p in run.descendants() if "prefect_server" in " ".join(p.cmdline()))
            server.kill()
            yield from self.ending("the run's own, and killed", run, out)

    def back(self):
        with ExitStack() as stack:
            with self.server() as server:
                run, out = stack.enter_context(self.run(server.variables))
                self.wait_until_held(run)
            time.sleep(30)
            server = stack.enter_context(self.server())
            yield from self.ending("killed, and back before the end", run, out)
            flow_run = self.latest_run(server)
            yield holds("A server that is back gets the result", flow_run["state_type"] == "COMPLETED")

    def late(self):
        with self.server() as server, self.run(server.variables) as (run, out):
            (hold := self.folder / "hold-gridding").touch()
            self.hold.unlink()
            run.wait_for(hold.read_text)
            server.program.process.send_signal(signal.SIGSTOP)
            hold.unlink()
            completes = run.finish().status == 0 and list(out.glob("seasons/*/*.tif"))
            yield holds("A server that freezes during the composites stops nothing", completes)

    def signals(self):
        for name, number in (("Ctrl-C", signal.SIGINT), ("SIGTERM", signal.SIGTERM)):
            with self.server() as server, self.run(server.variables) as (run, out):
                self.wait_until_held(run)
                server.program.process.send_signal(signal.SIGSTOP)
                run.process.send_signal(number)
                ended = soon(lambda run=run: run.status is not None, 60) and not run.survivors()
                right = ended and run.status == 128 + number and state_of(out) == "interrupted"
                yield holds(f"{name} ends a run whose server is frozen", right)

    def password(self):
        with (
            self.server(PREFECT_SERVER_API_AUTH_STRING="operator:dummy") as server,
            self.run({**server.variables, "PREFECT_API_AUTH_STRING": "operator:mistyped"}) as (run, _),
        ):
            refused = run.finish().status == 2 and "password" in run.stderr and "Dask:" not in run.stdout
        yield holds("A wrong password exits 2 before a cluster starts", refused)

    def served(self):
        yield from self.deployment(
            "serve", lambda server: Program("avhrr-restore", "serve", **self.of(server))
        )

    def pooled(self):
        def start_worker(server):
            self.prefect(server, "work-pool", "create", "avhrr", "--type", "process")
            recipe = "--prefect-file", REPOSITORY / "deploy" / "prefect.yaml", "--all"
            self.prefect(
                server, "deploy", *recipe, AVHRR_ARCHIVE=self.archive, AVHRR_OUT=self.folder / "none"
            )
            return Program("prefect", "worker", "start", "--pool", "avhrr", "--limit", 1, **self.of(server))

        yield from self.deployment("a work pool", start_worker)

    def missed(self):
        out, due = self.folder / "missed", datetime.now(UTC).replace(second=0, microsecond=0)
        due += timedelta(minutes=2)
        cron = f"{due.minute} {due.hour} {due.day} {due.month} *"
        (empty := self.folder / "empty").mkdir()  # the season just ended has no AVHRR scenes to hand

        def serve():
            call = "serve", "--archive", empty, "--out", out, "--cron", cron, "--port", 0
            return Program("avhrr-restore", *call, PREFECT_HOME=self.folder / "no-profile")

        def stop(program):
            program.process.terminate()
            return not program.survivors() and program.status == 0

        with serve() as first:
            first.wait_for((out / MARK_NAME).exists)
            yield holds("SIGTERM ends serve and leaves no process", stop(first))
        early = state_of(out)
        wait_until(lambda: datetime.now(UTC) > due)
        with serve() as second:
            caught_up = not early and soon(lambda: state_of(out) == "finished")
            yield holds("serve catches up a run that fell due while it was down", caught_up)
            soon(lambda: Mark.model_validate_json((out / MARK_NAME).read_bytes()).served_until >= due)
            stop(second)
        started = read_summary(out).started
        with serve() as third:
            third.wait_for(lambda: "Serving" in third.stdout)
            yield holds("It does so once", not soon(lambda: read_summary(out).started != started, 30))

    def cut(self):
        """The schedule was last served just before the run for our scenes' season fell due."""
        (out := self.new_held_output()).mkdir()
        (out / MARK_NAME).write_text('{"served_until": "2012-09-01T00:00:00Z"}')
        call = "serve", "--archive", self.archive, "--out", out, "--workers", 1, "--cron", "0 3 5 9 *"
        with self.server() as server:
            for name, stop in (
                ("SIGTERM", lambda p: p.process.terminate()),
                ("Ctrl-C", Program.press_ctrl_c),
            ):
                (self.folder / "reads.log").unlink(missing_ok=True)
                with Program("avhrr-restore", *call, **self.of(server)) as serve:
                    self.wait_until_held(serve)
                    stop(serve)
                    ended = not serve.survivors(grace_s=60) and serve.status == 0
                yield holds(f"{name} ends serve and its run", ended and state_of(out) == "interrupted")
            self.hold.unlink()
            with Program("avhrr-restore", *call, **self.of(server)):
                resumed = soon(lambda: len(product_times(out)) == len(SCENES), 600)
        resumed = resumed and product_values(out) == self.values
        yield holds("serve resumes a scheduled run that was cut short", resumed)

    def deployment(self, route, start_service):
        with ExitStack() as stack:
            with self.server() as server:
                service = stack.enter_context(start_service(server))
                service.wait_for(lambda: server.post("/deployments/filter"))
                out = self.request(server, service)
            time.sleep(LONG_OUTAGE_S)
            self.hold.unlink()
            done = soon(lambda: state_of(out) != "running") and product_values(out) == self.values
            yield holds(f"A run through {route} finishes during an outage", done)
            server = stack.enter_context(self.server())
            told = soon(lambda: self.latest_run(server)["state_type"] == "COMPLETED")
            yield holds(f"The server then gets its result from {route}", told)
            out = self.request(server, service)
            self.prefect(server, "flow-run", "cancel", self.latest_run(server)["id"])
            cancelled = soon(lambda: self.latest_run(server)["state_type"] == "CANCELLED")
            cancelled = cancelled and soon(lambda: state_of(out) == "interrupted")
            yield holds(f"The next run through {route} starts, and can be cancelled", cancelled)

    def request(self, server, service):
        out = self.new_held_output()
        parameters = "-p", f"archive={self.archive}", "-p", f"out={out}", "-p", "workers=1"
        self.prefect(server, "deployment", "run", "reprocess-season/seasonal", *parameters)
        self.wait_until_held(service)
        return out

    def ending(self, row, run, out):
        work_s = self.work_seconds(run, out)
        ended = time.monotonic()
        run.finish()
        exit_s = time.monotonic() - ended
        right = not run.survivors() and run.status == 0 and read_summary(out).succeeded()
        yield RUNS.figure(row, "Succeeds", right and "Traceback" not in run.stderr)
        yield RUNS.figure(row, "Right products", product_values(out) == self.values)
        yield RUNS.cost(row, "Time of the work, relative", work_s / self.seconds)
        yield RUNS.cost(row, "Seconds from summary to exit", exit_s)

    def work_seconds(self, run, out):
        self.wait_until_held(run)
        self.hold.unlink()
        began = time.monotonic()
        run.wait_for(lambda: state_of(out) == "finished")
        return time.monotonic() - began

    def undisturbed(self):
        """The products, and the time of the work."""
        with self.server() as server, self.run(server.variables) as (run, out):
            seconds = self.work_seconds(run, out)
            if run.finish().status or len(values := product_values(out)) != len(SCENES):
                sys.exit(f"the undisturbed run failed:\n{run.stderr}")
        return values, seconds

    @contextmanager
    def run(self, variables):
        """A run on one worker, which stops at its first scene until the hold is removed."""
        out = self.new_held_output()
        call = "run", self.archive, "--out", out, "--workers", 1
        with Program("avhrr-restore", *call, **FAULTY_WORKERS, **variables) as run:
            yield run, out

    def new_held_output(self):
        self.hold.touch()
        (self.folder / "reads.log").unlink(missing_ok=True)
        return self.folder / f"out-{next(self.numbers)}"

    def wait_until_held(self, program):
        program.wait_for(lambda: "held" in reads(self.archive))

    def server(self, **settings):
        return prefect_server(self.folder, self.port, **settings)

    def of(self, server):
        return {"cwd": self.folder, **FAULTY_WORKERS, **server.variables}

    def prefect(self, server, *call, **variables):
        with Program("prefect", "--no-prompt", *call, **self.of(server), **variables) as program:
            if program.finish().status:
                raise RuntimeError(f"prefect {call[0]} failed:\n{program.stdout}{program.stderr}")

    def latest_run(self, server):
        begun = {"start_time": {"is_null_": False}}
        return server.post("/flow_runs/filter", flow_runs=begun, sort="START_TIME_DESC", limit=1)[0]


def main():
    names = "early killed frozen own back late signals password served pooled missed cut"
    parts = [getattr(Drills, name) for name in names.split()]
    chosen = command_line(__doc__, parts).parse_args().parts
    with tempfile.TemporaryDirectory() as folder:
        return judge(parts, chosen, Drills(Path(folder)))


if __name__ == "__main__":
    sys.exit(main())
