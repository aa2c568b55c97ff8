"""Claim: a backfill survives what a single season does, a schedule works through an archive, and a season
costs no more among many than among few.

Every drill uses the installed commands, with a real Prefect server and real workers.
"""

import re
import signal
import sys
import tempfile
import time
from contextlib import ExitStack
from functools import cached_property
from pathlib import Path

from figures import Table, command_line, judge

sys.path.append(str(Path(__file__).resolve().parents[1]))

from faults import DEPLOYMENT, NO_COMPOSITES, soon
from services import prefect_server

from avhrr_restore import Overpass, write_scene
from avhrr_restore.catalogs.run_products.history import stored_runs
from avhrr_restore.catalogs.run_products.summary import read_summary
from tests.flows.faulty_worker import reads
from tests.flows.operating import (
    FAULTY_WORKERS,
    FIRST_PASS,
    Program,
    drafts,
    product_times,
    statuses,
    write_seasons,
)

SEASONS = SPRING, SUMMER, AUTUMN = "2012-MAM", "2012-JJA", "2012-SON"
CLAIMS = Table("drills", "Backfill drill")
GROWTH = Table("performance", "Seasons in the backfill")
MANY = 120
ONE_BY_ONE = "--set", "run.seasons_in_flight=1"  # a held scene takes up the only worker


def holds(claim, held):
    return CLAIMS.figure(claim, "Holds", bool(held))


class Drills:
    """Each drill yields its figures."""

    def __init__(self, folder, stack):
        self.folder, self.stack = folder, stack

    def signals(self):
        archive, out = self.archive("signals", MAM="a", JJA="held", SON="c")
        for name, stop in (("Ctrl-C", Program.press_ctrl_c), ("kill -9", lambda run: run.process.kill())):
            with self.run(archive, out, *ONE_BY_ONE, **self.server.variables) as run:
                (archive.parent / "reads.log").unlink(missing_ok=True)
                run.wait_for(lambda: "held" in reads(archive) and self.states().get(SPRING) == "COMPLETED")
                stop(run)
                yield holds(f"{name} leaves no process", not run.survivors(grace_s=30))
            if name == "Ctrl-C":
                ended = run.status == 130 and read_summary(out).state == "interrupted"
                cancelled = self.states()[SUMMER] == "CANCELLED" and "Traceback" not in run.stderr
                yield holds("After Ctrl-C the season in flight is cancelled", ended and cancelled)
        finished = product_times(out)
        (archive / "hold").unlink()
        with self.run(archive, out, **self.server.variables) as run:
            whole = run.finish().status == 0 and len(list(out.glob("seasons/*/season.json"))) == 3
        kept = finished and finished.items() <= product_times(out).items()
        yield holds("The same command then does only the rest", whole and kept and not drafts(out))

    def poison(self):
        archive, out = self.archive("poison", MAM="a", JJA="b poison", SON="c")
        with self.run(archive, out, "--workers", 2, **self.server.variables) as run:
            run.finish()
        failed = [name for name, status in statuses(out).items() if status == "failed"]
        made = [season.status for season in read_summary(out).seasons] == ["done"] * 3
        alone = self.states() == {SPRING: "COMPLETED", SUMMER: "FAILED", AUTUMN: "COMPLETED"}
        yield holds(
            "A scene that kills workers fails only its season", failed == ["poison"] and made and alone
        )

    def outage(self):
        archive, out = self.archive("outage", DJF="held-1", MAM="b", JJA="held-2", SON="d")
        server = self.server
        with self.run(archive, out, *ONE_BY_ONE, **server.variables) as run:
            run.wait_for(lambda: reads(archive))
            server.program.process.send_signal(signal.SIGSTOP)
            (last := out / "scenes/2012/10/hold-gridding").parent.mkdir(parents=True)
            last.touch()
            (archive / "hold").unlink()
            yield holds("Seasons begin and end while the server is frozen", soon(last.read_text))
            server.program.process.send_signal(signal.SIGCONT)
            soon(lambda: self.states().get(AUTUMN) == "RUNNING")
            last.unlink()
            told = run.finish().status == 0 and list(self.states().values()) == ["COMPLETED"] * 4
        yield holds("When it is back it gets each season's result", told)

    def gone(self):
        archive, out = self.archive("gone", MAM="held", JJA="b", SON="c")
        (folder := self.folder / "doomed").mkdir()
        with prefect_server(folder) as server, self.run(archive, out, **server.variables) as run:
            run.wait_for(lambda: reads(archive))
            server.program.process.kill()
            (archive / "hold").unlink()
            done = not run.survivors() and run.status == 0 and len(product_times(out)) == 3
        yield holds("A backfill outlives its server", done and "Traceback" not in run.stderr)

    def served(self):
        archive, out = self.archive("served", MAM="a rotten", JJA="b", SON="c")
        write_scene(archive, Overpass(start=FIRST_PASS.replace(year=2014), lines=24))
        options = "--years", 2012, "--platform", "noaa19", "--workers", 1, "--set", NO_COMPOSITES, "--now"
        call = "serve", "--archive", archive, "--out", out, *options
        with Program("avhrr-restore", *call, **FAULTY_WORKERS, **self.server.variables) as serve:
            serve.wait_for(lambda: stored_runs(out) and self.latest()["state_type"] == "FAILED")
            through = self.states() == {SPRING: "FAILED", SUMMER: "COMPLETED", AUTUMN: "COMPLETED"}
            yield holds(
                "serve works through its years, past a failing season",
                through and len(product_times(out)) == 3,
            )

            idle = self.deployment_run("pending=true")["state_type"] == "COMPLETED" and not self.states()
            yield holds("Its next run finds nothing to do", idle)

            self.deployment_run("season=JJA,SON", "years=2012-2014", 'platform=["NOAA-19", "NOAA-18"]')
            expected = dict.fromkeys([SUMMER, AUTUMN, "2014-JJA"], "COMPLETED")
            named = self.latest()["state_type"] == "COMPLETED" and self.states() == expected
            yield holds("prefect deployment run takes seasons, years and platforms", named)

            write_seasons(archive, DJF="held")
            (archive / "hold").touch()
            flow_run = re.search(r"UUID: (\S+)", self.prefect("deployment", "run", DEPLOYMENT).stdout)[1]
            serve.wait_for(lambda: "held" in reads(archive))
            self.prefect("flow-run", "cancel", flow_run)
            cancelled = soon(lambda: self.latest()["state_type"] == "CANCELLED" == self.states()["2012-DJF"])
            stopped = soon(lambda: read_summary(out).state == "interrupted")
            yield holds("Cancelling a deployment's run cancels its seasons", cancelled and stopped)

    def growth(self):
        (archive := self.folder / "many").mkdir()
        for number in range(MANY):
            start = FIRST_PASS.replace(year=2010 + number // 4, month=1 + 3 * (number % 4))
            write_scene(archive, Overpass(start=start, lines=6))
        for count in (MANY // 6, MANY):
            out, years = self.folder / f"out-{count}", f"2010-{2009 + count // 4}"
            with self.run(archive, out, "--years", years, "--set", NO_COMPOSITES) as run:
                ends = []
                for ended in (4, count):  # the first seasons pay for the start
                    run.wait_for(lambda n=ended, out=out: len(list(out.glob("seasons/*"))) >= n)
                    ends.append(time.monotonic())
                if run.finish().status:
                    sys.exit(f"the backfill failed:\n{run.stderr}")
            yield GROWTH.cost(str(count), "Time for each", (ends[1] - ends[0]) / (count - 4))

    def archive(self, name, **names_by_quarter):
        (archive := self.folder / name / "archive").mkdir(parents=True)
        write_seasons(archive, **names_by_quarter)
        if "held" in " ".join(names_by_quarter.values()):
            (archive / "hold").touch()
        return archive, archive.with_name("out")

    def run(self, archive, out, *options, **variables):
        call = "run", archive, "--out", out, "--workers", 1, *options
        return Program("avhrr-restore", *call, **FAULTY_WORKERS, **variables)

    def deployment_run(self, *parameters):
        self.prefect(
            "deployment", "run", DEPLOYMENT, "--watch", *(x for one in parameters for x in ("-p", one))
        )
        return self.latest()

    def prefect(self, *call):
        with Program("prefect", "--no-prompt", *call, **self.server.variables) as program:
            return program.finish()

    def latest(self):
        """The last flow run of a whole command to have begun."""
        begun, whole = {"start_time": {"is_null_": False}}, {"name": {"any_": ["reprocess-season"]}}
        found = self.server.post("/flow_runs/filter", flows=whole, flow_runs=begun, sort="START_TIME_DESC")
        return found[0] if found else {"id": None, "state_type": None}

    def states(self):
        """Of its seasons' flow runs, by name."""
        if not (parent := self.latest()["id"]):
            return {}
        below = self.server.post("/flow_runs/filter", flow_runs={"parent_flow_run_id": {"any_": [parent]}})
        return {run["name"]: run["state_type"] for run in below}

    @cached_property
    def server(self):
        return self.stack.enter_context(prefect_server(self.folder))


def main():
    parts = Drills.signals, Drills.poison, Drills.outage, Drills.gone, Drills.served, Drills.growth
    chosen = command_line(__doc__, parts).parse_args().parts
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        return judge(parts, chosen, Drills(Path(folder), stack))


if __name__ == "__main__":
    sys.exit(main())
