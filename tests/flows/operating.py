"""Running the installed command as an operator would, and looking at what it leaves."""

import hashlib
import os
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager, suppress
from datetime import datetime, timedelta
from pathlib import Path

import psutil

from avhrr_restore.catalogs.run_products.summary import read_summary
from avhrr_restore.catalogs.synthetic.overpass import Overpass
from avhrr_restore.catalogs.synthetic.rendering import write_scene
from avhrr_restore.flows.orchestration.prefect_api import environment

REPOSITORY = Path(__file__).parents[2]
FAULTY_WORKERS = {
    "DASK_DISTRIBUTED__WORKER__PRELOAD": repr([str(Path(__file__).with_name("faulty_worker.py"))]),
}
FIRST_PASS = datetime(2012, 7, 15, 11, 30)
PATIENCE_S = 900


def write_archive(folder, *names, lines=24):
    """Small Level 1b files under the given names, one day apart, over the same ground."""
    folder.mkdir(parents=True, exist_ok=True)
    for day, name in enumerate(names):
        write_scene(folder, Overpass(start=FIRST_PASS + timedelta(days=day), lines=lines)).rename(
            folder / name
        )
    return folder


def write_seasons(archive, **names_by_quarter):
    """Likewise in seasons of 2012, as in `MAM="a b"`."""
    archive.mkdir(exist_ok=True)
    for quarter, names in names_by_quarter.items():
        for day, name in enumerate(names.split()):
            start = FIRST_PASS.replace(month={"DJF": 1, "MAM": 4, "JJA": 7, "SON": 10}[quarter], day=10 + day)
            write_scene(archive, Overpass(start=start, lines=24)).rename(archive / name)


def user_environment(**changes):
    """This environment without anything that points at a Prefect server or a Dask scheduler."""
    kept = {name: value for name, value in os.environ.items() if not name.startswith(("PREFECT_", "DASK_"))}
    return {**kept, **{name: str(value) for name, value in changes.items()}}


class Program:
    """One of the environment's commands, in a process group of its own, as a shell would start it."""

    def __init__(self, name, *arguments, cwd=None, prefix=(), **variables):
        self._output = [tempfile.TemporaryFile(), tempfile.TemporaryFile()]  # noqa: SIM115
        self._descendants = set()
        self.process = subprocess.Popen(
            [*prefix, Path(sys.executable).parent / name, *map(str, arguments)],
            stdin=subprocess.DEVNULL,
            stdout=self._output[0],
            stderr=self._output[1],
            env=user_environment(**variables),
            cwd=cwd,
            start_new_session=True,
            # A background job of a shell inherits SIGINT as ignored.
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for process in [*self.descendants(), self.process]:
            with suppress(psutil.NoSuchProcess):
                process.kill()
        self.process.wait()
        self._output = [self.stdout, self.stderr]

    @property
    def stdout(self):
        return self._text(0)

    @property
    def stderr(self):
        return self._text(1)

    @property
    def status(self):
        return self.process.poll()

    def descendants(self):
        """Every process that this one has been seen to start, and that is still alive."""
        if self.status is None:
            with suppress(psutil.NoSuchProcess):
                self._descendants.update(psutil.Process(self.process.pid).children(recursive=True))
        return [process for process in self._descendants if _alive(process)]

    def wait_for(self, condition):
        """Wait until the condition holds; fail if the program ends first."""

        def settled():
            self.descendants()
            return self.status is not None or condition()

        wait_until(settled)
        assert condition(), f"ended with {self.status}:\n{self.stdout}\n{self.stderr}"

    def finish(self):
        """Wait for the end."""
        self.wait_for(lambda: self.status is not None)
        return self

    def survivors(self, grace_s=10):
        """Its descendants that are still alive some time after its end."""
        self.finish()
        with suppress(TimeoutError):
            wait_until(lambda: not self.descendants(), grace_s)
        return self.descendants()

    def press_ctrl_c(self):
        """Signal the whole group, as a terminal does."""
        os.killpg(self.process.pid, signal.SIGINT)

    def _text(self, stream):
        output = self._output[stream]
        return output if isinstance(output, str) else os.pread(output.fileno(), 1 << 28, 0).decode()


def command(*arguments, **options):
    """Run `avhrr-restore` to its end."""
    with Program("avhrr-restore", *arguments, **options) as program:
        return program.finish()


def wait_until(condition, timeout_s=PATIENCE_S):
    deadline = time.monotonic() + timeout_s
    while not (result := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError
        time.sleep(0.2)
    return result


def statuses(out):
    """Each input's status in the summary, by its file name."""
    return {Path(scene.input).name: scene.status for scene in read_summary(out).scenes}


def product_values(out):
    """A checksum of each scene's variables and tables, by scene id."""
    import netCDF4

    values = {}
    for product in sorted(out.glob("scenes/*/*/*/*/*.nc")):
        digest = hashlib.sha256(
            b"".join(table.read_bytes() for table in sorted(product.parent.glob("*.csv")))
        )
        with netCDF4.Dataset(product) as dataset:
            dataset.set_auto_maskandscale(False)
            for name in sorted(dataset.variables):
                digest.update(name.encode() + dataset[name][...].tobytes())
        values[product.parent.name] = digest.hexdigest()
    return values


def product_times(out):
    """When each scene's product was written, by scene id."""
    return {product.parent.name: product.stat().st_mtime_ns for product in out.glob("scenes/*/*/*/*/*.nc")}


def drafts(out):
    """Files that were being written and never finished."""
    return [path for path in out.rglob("*") if ".staging" in path.parts or path.suffix == ".partial"]


@contextmanager
def local_s3(folder, bucket="archive"):
    """Serve a folder's files from an S3 server on loopback. Yields the environment that leads to it."""
    import boto3
    from moto.server import ThreadedMotoServer

    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    try:
        endpoint = "http://{}:{}".format(*server.get_host_and_port())
        variables = {
            "AWS_ACCESS_KEY_ID": "dummy",
            "AWS_SECRET_ACCESS_KEY": "dummy",
            "AWS_ENDPOINT_URL": endpoint,
            "FSSPEC_S3_ENDPOINT_URL": endpoint,
            "AWS_DEFAULT_REGION": "us-east-1",
            "AWS_EC2_METADATA_DISABLED": "true",
            "AWS_CONFIG_FILE": os.devnull,
            "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
        }
        with environment(variables):
            store = boto3.Session().client("s3", endpoint_url=endpoint)
            store.create_bucket(Bucket=bucket)
            for path in folder.iterdir():
                store.upload_file(str(path), bucket, f"season/{path.name}")
        yield variables
    finally:
        server.stop()


def _alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
