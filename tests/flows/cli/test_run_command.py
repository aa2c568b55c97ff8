"""`run` and `demo` with nothing set up: each starts, and must stop, its own server and workers."""

import re
from ipaddress import ip_address

import psutil

from avhrr_restore.catalogs.run_products.summary import read_summary
from tests.flows.faulty_worker import reads
from tests.flows.operating import (
    FAULTY_WORKERS,
    Program,
    command,
    drafts,
    local_s3,
    product_times,
    statuses,
    write_archive,
)

HALF_A_YEARS_DEMO = """
from avhrr_restore.catalogs.synthetic import demo_record
from avhrr_restore.flows.cli import program

if __name__ == "__main__":
    demo_record._DAYS, demo_record._EVERY_DAYS, demo_record._NIGHT_EVERY_DAYS = 150, 20, 150
    program()
"""


def test_the_demo_works_among_the_users_own_modules_and_leaves_nothing_behind(tmp_path):
    for name in ("project/flows", "home", "tmp"):
        (tmp_path / name).mkdir(parents=True)
    for module in ("tasks.py", "flows/__init__.py", "catalogs.py", "restoration.py"):
        (tmp_path / "project" / module).write_text("raise SystemExit('the wrong module')\n")
    places = {"cwd": tmp_path / "project", "HOME": tmp_path / "home", "TMPDIR": tmp_path / "tmp"}

    (script := tmp_path / "short_demo.py").write_text(HALF_A_YEARS_DEMO)
    with Program("python", script, "demo", "--workers", 2, **places) as demo:
        assert not demo.survivors()

    assert (demo.status, demo.stderr) == (0, "")
    assert re.search(r"dashboard at http://127\.0\.0\.1:\d+/status", demo.stdout)
    before, after = re.search(r"^4 +\d+ +([\d.]+) +([\d.]+) K", demo.stdout, re.M).groups()
    assert float(after) < float(before) / 2
    march, *_, july = map(float, re.findall(r"\d\.\d\d", re.search("^2001 .*", demo.stdout, re.M)[0]))
    assert july > march + 0.15 and (tmp_path / "project/demo-output/series.png").exists()
    assert not (tmp_path / "home" / ".prefect").exists()
    assert not list((tmp_path / "tmp").iterdir())


def test_ctrl_c_stops_everything_and_all_was_on_loopback(tmp_path):
    archive, out = write_archive(tmp_path / "archive", "a", "held"), tmp_path / "out"
    (archive / "hold").touch()
    (scratch := tmp_path / "tmp").mkdir()
    one_at_a_time = ["--workers", 1, "--set", "run.memory_gb=0.001"]

    with Program(
        "avhrr-restore",
        "run",
        archive,
        "--out",
        out,
        *one_at_a_time,
        TMPDIR=scratch,
        HOME=tmp_path,
        **FAULTY_WORKERS,
    ) as run:
        run.wait_for(lambda: "held" in reads(archive))
        processes = [psutil.Process(run.process.pid), *run.descendants()]
        sockets = [socket for process in processes for socket in process.net_connections()]
        run.press_ctrl_c()
        assert not run.survivors()

    assert sockets and all(ip_address(socket.laddr.ip).is_loopback for socket in sockets)
    assert run.status == 130
    assert run.stderr.startswith("interrupted: ") and run.stderr.count("\n") == 1
    assert read_summary(out).state == "interrupted"
    assert statuses(out) == {"a": "done", "held": "failed", "hold": "skipped"}
    assert not drafts(out) and not list(scratch.iterdir()) and not (tmp_path / ".prefect").exists()


def test_a_season_is_read_from_s3_with_settings_from_notepad(tmp_path):
    archive, out = write_archive(tmp_path / "archive", "a", "b"), tmp_path / "out"
    (archive / "NSS.GHRR.NP.D12200.S1130.E1131.B0000000.GC").write_text("<html>Not found</html>")
    config = tmp_path / "settings.toml"
    config.write_bytes("[cluster]\r\nworkers = 1\r\n[seasons]\r\ncomposites = false\r\n".encode("utf-16"))

    with local_s3(archive) as s3:
        run = command(
            "run", "s3://archive/season", "--season", "2012-JJA", "--out", out, "--config", config, **s3
        )

    assert run.status == 1
    assert "1 worker " in run.stdout and "2 done, 0 unchanged, 0 skipped, 1 failed" in run.stdout
    assert run.stderr.startswith("error: s3://archive/season/NSS.GHRR") and run.stderr.count("\n") == 1
    assert len(product_times(out)) == 2
