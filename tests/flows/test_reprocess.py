"""The flow: resuming, faults, cancelling, schedules and backfills."""

import gzip
import os
import shutil
import threading
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path

import distributed
import pytest
from prefect.client.schemas.filters import DeploymentFilter, FlowRunFilter, LogFilter
from prefect.states import Cancelling, Completed, Crashed

from avhrr_restore.catalogs.files.locks import locked_output
from avhrr_restore.catalogs.run_products.history import stored_runs
from avhrr_restore.catalogs.run_products.summary import read_summary
from avhrr_restore.catalogs.scene_products.scene_record import stored_scenes
from avhrr_restore.catalogs.season_products.season_record import SeasonRecord
from avhrr_restore.catalogs.synthetic.overpass import Overpass
from avhrr_restore.catalogs.synthetic.rendering import write_scene
from avhrr_restore.flows.cli.commands import SEASONAL_CRON
from avhrr_restore.flows.cli.serving import seasonal_schedule
from avhrr_restore.flows.orchestration.catch_up import MARK_NAME, CatchUp
from avhrr_restore.flows.orchestration.done_seasons import NOTES_NAME
from avhrr_restore.flows.reprocess import reprocess_season
from avhrr_restore.flows.settings.request import make_request
from avhrr_restore.flows.single_scene import restore_single_scene
from tests.flows.faulty_worker import reads
from tests.flows.operating import (
    FIRST_PASS,
    drafts,
    product_times,
    product_values,
    statuses,
    wait_until,
    write_archive,
    write_seasons,
)
from tests.folder_contents import contents


def reasons(out):
    return {Path(scene.input).name: scene.reason for scene in read_summary(out).scenes}


def cancel_when(prefect_client, condition):
    def cancel():
        wait_until(condition)
        running = FlowRunFilter(state={"type": {"any_": ["RUNNING"]}})
        (flow_run,) = prefect_client.read_flow_runs(flow_run_filter=running)
        prefect_client.set_flow_run_state(flow_run.id, Cancelling())

    threading.Thread(target=cancel, daemon=True).start()


def test_a_season_gives_the_values_of_single_scenes_and_shows_in_prefect(
    reprocess, prefect_client, archive, out
):
    write_archive(archive, "a", "b")
    (archive / "notes.txt").write_text("ordered in March\n")

    state = reprocess("seasons.composites=true", season="2012-JJA")

    assert state.is_completed()
    assert statuses(out) == {"a": "done", "b": "done", "notes.txt": "skipped"}
    assert (out / "report.html").exists() and (out / "catalog.json").exists()
    assert list(out.glob("seasons/2012-JJA/*.tif"))
    for name in "ab":
        restore_single_scene(make_request(str(archive / name), str(out.with_name("single"))))
    assert len(product_values(out)) == 2
    assert product_values(out) == product_values(out.with_name("single"))

    this_run = {"any_": [state.state_details.flow_run_id]}
    flow_filter = FlowRunFilter(id=this_run)
    wait_until(
        lambda: (
            set(product_values(out))
            <= {
                run.name
                for run in prefect_client.read_task_runs(flow_run_filter=flow_filter)
                if run.state.is_completed()
            }
        )
    )
    wait_until(
        lambda: any(
            log.task_run_id and str(archive / "a") in log.message
            for log in prefect_client.read_logs(LogFilter(flow_run_id=this_run))
        )
    )
    (artifact,) = prefect_client.read_artifacts(flow_run_filter=flow_filter)
    assert "2 done, 0 unchanged, 1 skipped, 0 failed" in artifact.data


def test_a_rerun_redoes_only_what_a_change_affects(reprocess, archive, out):
    write_archive(archive, "a", "b", "c")
    reprocess()
    written = product_times(out)

    # Neither these settings, nor a new name and packing, change a product.
    (archive / "a.gz").write_bytes(gzip.compress((archive / "a").read_bytes()))
    (archive / "a").unlink()
    assert reprocess("reading.max_nesting=3", "run.retries=1", "grid.crs=EPSG:3035").is_completed()
    assert set(statuses(out).values()) == {"unchanged"}
    assert [scene.attempts for scene in read_summary(out).scenes] == [1, 0, 0]  # only a.gz was looked into
    assert len(reads(archive)) == 3 and product_times(out) == written

    content = bytearray((archive / "b").read_bytes())
    content[-2000] ^= 1
    before = (archive / "b").stat()
    (archive / "b").write_bytes(content)
    os.utime(archive / "b", ns=(before.st_atime_ns, before.st_mtime_ns))
    last_product = max(out.glob("scenes/*/*/*/*/*.nc"))
    last_product.write_bytes(last_product.read_bytes()[:1000])
    reprocess()
    assert statuses(out) == {"a.gz": "unchanged", "b": "done", "c": "done"}

    reprocess("reading.clock_drift=false", end="2012-07-15")
    assert statuses(out) == {"a.gz": "done", "b": "skipped", "c": "skipped"}
    reprocess(start="2012-07-17", force=True)
    assert statuses(out)["c"] == "done"


def test_a_run_makes_the_seasons_of_its_own_scenes_and_no_other(reprocess, archive, out):
    write_archive(archive, "summer", lines=12)
    autumn = write_scene(archive, Overpass(start=FIRST_PASS + timedelta(days=60), lines=12))
    reprocess()
    summer = contents(out / "seasons/2012-JJA")
    shutil.rmtree(out / "seasons/2012-SON")  # as if killed between the scenes and the composites
    assert reprocess("grid.crs=EPSG:3035", season="2012-SON").is_completed()
    assert season_statuses(out) == {"2012-SON": "done"} and not read_summary(out).counts()["done"]
    assert reprocess("grid.crs=EPSG:4326", archive=str(autumn)).is_completed()
    assert 'grid.crs was "EPSG:3035" and is "EPSG:4326"' in read_summary(out).seasons[0].reason
    shutil.rmtree(archive)
    archive.mkdir()
    assert reprocess(season="2012-JJA", force=True).is_failed()
    assert contents(out / "seasons/2012-JJA") == summer


def test_a_late_file_fails_the_run_until_the_pruned_scenes_are_restored(reprocess, archive, out):
    write_archive(archive, "a", "b", "late", lines=12)
    reprocess(end="2012-07-16", two_pass=True)
    folders = out / "seasons/2012-JJA", out / "first-pass/references/2012-JJA"
    before = [contents(folder) for folder in folders]
    for scenes in (out / "scenes", out / "first-pass/scenes"):
        shutil.rmtree(scenes / "2012/07/15")
    remaining = product_times(out)

    state = reprocess(start="2012-07-16", two_pass=True)

    assert state.is_failed() and state.message.count("kept without NOAA-19_GAC_20120717") == 2
    assert [contents(folder) for folder in folders] == before
    assert remaining.items() < product_times(out).items()
    assert reprocess(end="2012-07-15").is_completed()
    assert SeasonRecord.read(folders[0]).scenes == 3


def test_passing_faults_are_retried_and_bad_files_are_not(reprocess, archive, out):
    write_archive(archive, "flaky", "a-rotten")
    shutil.copy(archive / "a-rotten", archive / "spare")
    (archive / "NSS.GHRR.NP.D12200.S1130.E1131.B0000000.GC").touch()

    state = reprocess()

    assert state.is_failed() and "2 done, 0 unchanged, 0 skipped, 2 failed" in state.message
    assert sorted(reads(archive)) == ["a-rotten", "flaky", "flaky", "spare"]
    assert (statuses(out)["flaky"], statuses(out)["spare"]) == ("done", "done")
    assert reasons(out)["a-rotten"] == f"{archive / 'a-rotten'}: has no usable line"


def test_a_scene_that_kills_its_worker_fails_alone(reprocess, archive, out):
    write_archive(archive, "a", "poison", "b", "c")

    assert reprocess().is_failed()

    assert statuses(out) == {"a": "done", "b": "done", "c": "done", "poison": "failed"}
    assert "killed its worker again when run alone" in reasons(out)["poison"]
    assert not drafts(out)


def test_memory_bounds_the_scenes_in_flight(reprocess, cluster, archive, out):
    write_archive(archive, "held-1", "held-2")
    cluster.wait_for_workers(2)

    def reading_at_once(*overrides):
        (archive / "hold").touch()
        (archive.parent / "reads.log").unlink(missing_ok=True)
        seen = []

        def watch():
            wait_until(lambda: reads(archive))
            deadline = time.monotonic() + (3 if overrides else 120)
            wait_until(lambda: len(reads(archive)) == 2 or time.monotonic() > deadline)
            seen.extend(reads(archive))
            (archive / "hold").unlink()

        (watcher := threading.Thread(target=watch)).start()
        reprocess(*overrides, force=True)
        watcher.join()
        assert read_summary(out).counts()["done"] == 2
        return len(seen)

    assert reading_at_once() == 2
    assert reading_at_once("run.bytes_per_pixel=100000", "run.memory_gb=1.5") == 1  # each takes 0.98 GB


def test_two_passes_do_not_depend_on_order_and_resume(reprocess, archive, out):
    write_archive(archive, "a", "b", lines=60)
    two_passes = {"two_pass": True, "season": "2012-JJA"}
    assert reprocess(**two_passes).is_completed()
    assert all(any("reference" in note for note in record.notes) for _, record in stored_scenes(out))

    reprocess(**two_passes)
    assert statuses(out) == {"a": "unchanged", "b": "unchanged"} and len(reads(archive)) == 4

    late = out.with_name("late")
    reprocess(archive=str(archive / "b"), out=str(late), **two_passes)
    reprocess(archive=[str(archive / "b"), str(archive / "a")], out=str(late), **two_passes)
    assert product_values(late) == product_values(out)


def test_cancelling_stops_the_work_and_keeps_what_is_done(reprocess, prefect_client, archive, out):
    write_archive(archive, "a", "held")
    (archive / "hold").touch()

    cancel_when(prefect_client, lambda: product_times(out) and "held" in reads(archive))
    try:
        assert reprocess("run.bytes_per_pixel=1000000000").is_cancelled()
    finally:
        (archive / "hold").unlink()

    assert read_summary(out).state == "interrupted"
    assert statuses(out)["held"] == "failed" and len(product_times(out)) == 1


@pytest.mark.parametrize("two_pass", [False, True], ids=["composites", "references"])
def test_cancelling_does_not_wait_for_the_seasons(reprocess, prefect_client, cluster, archive, out, two_pass):
    write_archive(archive, "a", "b")
    (hold := out.with_name("hold-gridding")).touch()

    cancel_when(prefect_client, hold.read_text)
    try:
        assert reprocess("seasons.composites=true", two_pass=two_pass).is_cancelled()
        wait_until(lambda: not cluster.scheduler.tasks)
    finally:
        hold.unlink()

    assert read_summary(out).state == "interrupted" and len(reads(archive)) == 2
    assert not list(out.rglob("*.tif")) and not drafts(out)


@pytest.fixture
def deployment_id(prefect_client, request):
    schedule = seasonal_schedule(SEASONAL_CRON, active=True)
    deployment = reprocess_season.to_deployment(
        request.node.name, schedules=[schedule], parameters={"archive": "archive", "out": "out"}
    )
    return deployment.apply()


@pytest.mark.parametrize("overrides", ["run.retries=7", ["run.retries=1", "run.retries=7"]])
def test_a_deployment_takes_one_override_or_a_list(prefect_client, deployment_id, overrides):
    flow_run = prefect_client.create_flow_run_from_deployment(
        deployment_id, parameters={"overrides": overrides}
    )
    assert make_request(**reprocess_season.validate_parameters(flow_run.parameters)).settings.run.retries == 7


def test_each_missed_season_is_caught_up_once(prefect_client, deployment_id, out):
    def start_serving():
        """The due times of the runs that a start creates."""
        ours = DeploymentFilter(id={"any_": [deployment_id]})
        before = {run.id for run in prefect_client.read_flow_runs(deployment_filter=ours)}
        catch_up = CatchUp(out, deployment_id, seasonal_schedule("0 * * * *", active=True))
        catch_up.request_missed(prefect_client, datetime(2001, 7, 1, 0, 30, tzinfo=UTC))
        runs = prefect_client.read_flow_runs(deployment_filter=ours)
        new = [run for run in runs if run.id not in before and not run.auto_scheduled]
        return catch_up, {f"{run.expected_start_time:%m-%d %H}": run for run in new}

    assert not start_serving()[1]  # a new folder

    (out / MARK_NAME).write_text('{"served_until": "2001-02-01T00:00:00Z"}')
    _, runs = start_serving()
    assert sorted(runs) == ["02-28 23", "05-31 23", "07-01 00"]
    assert all(run.parameters["pending"] for run in runs.values())

    prefect_client.set_flow_run_state(runs["02-28 23"].id, Completed(), force=True)
    prefect_client.set_flow_run_state(runs["05-31 23"].id, Crashed(), force=True)
    catch_up, again = start_serving()
    assert list(again) == ["05-31 23"]

    catch_up.mark_served()
    prefect_client.delete_flow_run(again["05-31 23"].id)  # as a temporary server forgets
    assert not start_serving()[1]

    (out / MARK_NAME).write_text('{"served_until": "2001-02-01T00:00:00Z"}')
    prefect_client.pause_deployment(deployment_id)
    assert not start_serving()[1]


def test_a_cluster_without_workers_ends_the_run_with_the_cause(reprocess, archive, out):
    write_archive(archive, "a")
    empty = ["cluster.type=distributed.LocalCluster", "cluster.options.n_workers=0"]

    state = reprocess(
        *empty, "cluster.options.dashboard_address=127.0.0.1:0", "run.stall_timeout_s=1", scheduler=None
    )

    assert state.is_failed() and "the cluster had no worker" in state.message
    assert statuses(out) == {"a": "failed"}


def test_a_worker_of_another_version_is_explained(reprocess, cluster, archive, out, tmp_path):
    write_archive(archive, "a")
    (older := tmp_path / "site" / "avhrr_restore-0.0.1.dist-info").mkdir(parents=True)
    (older / "METADATA").write_text("Name: avhrr-restore\nVersion: 0.0.1\n")
    site = str(older.parent)
    with distributed.Client(cluster, set_as_default=False) as client:
        client.wait_for_workers(2)
        worker = min(client.nthreads())
        client.run(lambda: __import__("sys").path.insert(0, site), workers=[worker])
        try:
            state = reprocess()
        finally:
            client.run(lambda: __import__("sys").path.remove(site), workers=[worker])

    assert state.is_failed()
    assert f"worker {worker} has avhrr-restore 0.0.1, but this run has" in state.message
    assert not reads(archive)


def test_a_second_run_on_a_folder_is_refused_and_touches_nothing(reprocess, archive, out):
    write_archive(archive, "a")
    with locked_output(out):
        state = reprocess()
        assert [path.name for path in out.iterdir()] == [".lock"]
    assert state.is_failed() and "is in use by another run" in state.message


def test_a_run_without_scenes_is_no_success(reprocess, archive):
    archive.mkdir()
    write_scene(archive, Overpass(start=FIRST_PASS + timedelta(days=60), lines=24))
    state = reprocess(season="2012-JJA")
    assert state.is_failed() and "no scene was found" in state.message


SPRING, SUMMER, AUTUMN = "2012-MAM", "2012-JJA", "2012-SON"


def season_runs(prefect_client, state):
    """The flow runs below a backfill's, by name."""
    below = FlowRunFilter(parent_flow_run_id={"any_": [state.state_details.flow_run_id]})
    return {run.name: run for run in prefect_client.read_flow_runs(flow_run_filter=below)}


def season_states(prefect_client, state):
    return {name: run.state_name for name, run in season_runs(prefect_client, state).items()}


def season_statuses(out):
    return {season.name: season.status for season in read_summary(out).seasons}


def in_background(action):
    threading.Thread(target=action, daemon=True).start()


def test_each_season_is_a_flow_run_that_fails_and_resumes_alone(reprocess, prefect_client, archive, out):
    write_seasons(archive, MAM="a rotten", JJA="b", SON="c")
    (cut := archive / "NSS.GHRR.NP.D12290.S1130.E1131.B0000000.GC").touch()

    state = reprocess(years=2012)

    assert state.is_failed() and "3 done, 0 unchanged, 0 skipped, 2 failed" in state.message
    assert season_states(prefect_client, state) == {SPRING: "Failed", SUMMER: "Completed", AUTUMN: "Failed"}
    assert season_statuses(out) == {"2012-DJF": "skipped", SPRING: "done", SUMMER: "done", AUTUMN: "done"}
    assert len(stored_runs(out)) == 1
    summer = FlowRunFilter(id={"any_": [season_runs(prefect_client, state)[SUMMER].id]})
    wait_until(
        lambda: (
            {run.name for run in prefect_client.read_task_runs(flow_run_filter=summer)}
            == {"NOAA-19_GAC_20120710T113000", "composites"}
        )
    )

    (archive / "rotten").rename(archive / "mended")
    alone = reprocess(season=SPRING)
    assert alone.is_completed() and not season_runs(prefect_client, alone)
    cut.unlink()
    assert reprocess(season=["2012-DJF..2012-MAM", f"{SUMMER},{AUTUMN}"], platform="noaa19").is_completed()
    assert set(statuses(out).values()) == {"unchanged"}
    assert sorted(reads(archive)) == ["a", "b", "c", "mended", "rotten"]


def test_a_seasons_composites_overlap_the_next_ones_scenes_and_it_is_cancelled_alone(
    reprocess, prefect_client, cluster, archive, out
):
    write_seasons(archive, MAM="a", JJA="b")
    cluster.wait_for_workers(2)
    (hold := out / "scenes/2012/04/hold-gridding").parent.mkdir(parents=True)
    hold.touch()

    def cancel_the_spring():
        try:
            wait_until(lambda: hold.read_text() and (out / "seasons" / SUMMER).exists(), 120)
            running = FlowRunFilter(name={"any_": [SPRING]}, state={"type": {"any_": ["RUNNING"]}})
            (spring,) = prefect_client.read_flow_runs(flow_run_filter=running)
            prefect_client.set_flow_run_state(spring.id, Cancelling())
            wait_until(lambda: read_summary(out).state != "running", 120)
        finally:
            hold.unlink()

    in_background(cancel_the_spring)
    state = reprocess("seasons.composites=true")

    assert state.is_failed() and f"season {SPRING}: the season was cancelled" in state.message
    assert season_states(prefect_client, state) == {SPRING: "Cancelled", SUMMER: "Completed"}
    assert list(out.glob(f"seasons/{SUMMER}/*.tif")) and not drafts(out)


def test_seasons_share_one_budget_and_are_cancelled_together(reprocess, prefect_client, archive, out):
    write_seasons(archive, MAM="held-1", JJA="held-2", SON="c")
    (archive / "hold").touch()

    def cancel_the_backfill():
        running = FlowRunFilter(state={"type": {"any_": ["RUNNING"]}})
        wait_until(
            lambda: reads(archive) and len(prefect_client.read_flow_runs(flow_run_filter=running)) == 3
        )
        time.sleep(2)  # in which a second scene would start
        (backfill,) = (
            r for r in prefect_client.read_flow_runs(flow_run_filter=running) if "out" in r.parameters
        )
        prefect_client.set_flow_run_state(backfill.id, Cancelling())

    in_background(cancel_the_backfill)
    try:
        state = reprocess("run.bytes_per_pixel=100000", "run.memory_gb=1.5")  # each takes 0.98 GB
    finally:
        (archive / "hold").unlink()

    assert state.is_cancelled() and len(reads(archive)) == 1 and read_summary(out).state == "interrupted"
    assert season_states(prefect_client, state) == {SPRING: "Cancelled", SUMMER: "Cancelled"}


def test_a_schedule_takes_only_the_seasons_that_are_not_done(reprocess, prefect_client, archive, out):
    def taken(*overrides, **parameters):
        state = reprocess(*overrides, pending=True, **parameters)
        return state.name, sorted(season_runs(prefect_client, state))

    write_seasons(archive, MAM="a rotten", JJA="unmounted")
    write_scene(archive, Overpass(start=datetime.now(UTC).replace(tzinfo=None), lines=24))  # not over yet
    assert taken() == ("Failed", [SUMMER, SPRING])
    assert taken() == ("Completed", [SUMMER]) and len(product_times(out)) == 2

    # Neither pruning, nor a file that is known to be bad, nor moving the archive undoes a season.
    shutil.rmtree(out / "scenes/2012/07")
    archive = archive.rename(archive.with_name("moved"))
    assert taken(archive=str(archive), scheduler="tcp://127.0.0.1:1") == ("Completed", [])
    assert (statuses(out)["unmounted"], statuses(out)["rotten"]) == ("unchanged", "skipped")

    write_seasons(archive, MAM="a rotten late")
    (archive / "rotten").unlink()
    assert taken(archive=str(archive)) == ("Completed", [SPRING])

    (out / NOTES_NAME).unlink()  # as an earlier release left it
    assert taken(archive=str(archive)) == ("Completed", [SPRING])
    assert sorted(reads(archive)) == ["a", "late", "rotten", "unmounted", "unmounted"]
    assert taken("seasons.events.link_km=4", archive=str(archive), season=SPRING) == ("Completed", [SPRING])


def test_a_season_that_stalls_stops_no_other_and_goes_last(reprocess, prefect_client, cluster, archive, out):
    write_seasons(archive, MAM="held", JJA="b")
    cluster.wait_for_workers(2)
    (archive / "hold").touch()
    one_by_one = "run.seasons_in_flight=1"
    try:
        state = reprocess(one_by_one, "run.stall_timeout_s=4", pending=True)
    finally:
        (archive / "hold").unlink()
    assert season_runs(prefect_client, state).keys() == {SPRING, SUMMER}
    assert season_statuses(out)[SPRING] == "failed" and "no scene ended" in reasons(out)["held"]

    write_seasons(archive, SON="c")
    assert reprocess(one_by_one, pending=True).is_completed()
    assert reads(archive).index("c") < len(reads(archive)) - 1 - reads(archive)[::-1].index("held")


def test_two_passes_over_seasons_in_flight_give_those_of_each_alone(reprocess, archive, out):
    write_seasons(archive, MAM="a b", JJA="c")
    assert reprocess(two_pass=True).is_completed()
    reprocess(two_pass=True, season=SPRING)
    assert statuses(out) == {"a": "unchanged", "b": "unchanged", "c": "skipped"}
    referred = [any("reference" in note for note in record.notes) for _, record in stored_scenes(out)]
    assert referred == [True, True, False] and len(reads(archive)) == 6
