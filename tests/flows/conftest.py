"""The flow, on a real Prefect server and a real Dask cluster that the tests of one file share."""

from pathlib import Path

import distributed
import pytest
from prefect.client.orchestration import get_client
from prefect.events.worker import EventsWorker
from prefect.logging.handlers import APILogWorker
from prefect.settings import PREFECT_API_URL, temporary_settings

from avhrr_restore.flows.orchestration.prefect_api import api_for_serving, environment
from avhrr_restore.flows.reprocess import reprocess_season

QUICK = ["seasons.composites=false", "run.retry_delay_s=0"]


@pytest.fixture(scope="module")
def prefect_client(tmp_path_factory):
    no_server = {
        "PREFECT_API_URL": None,
        "PREFECT_PROFILES_PATH": str(tmp_path_factory.mktemp("no") / "file"),
    }
    with (
        environment(no_server),
        api_for_serving(port=0) as api,
        temporary_settings({PREFECT_API_URL: api.url}),
    ):
        api.wait_until_ready()
        with get_client(sync_client=True) as client:
            yield client
        APILogWorker.drain_all()
        EventsWorker.drain_all()


@pytest.fixture(scope="module")
def cluster():
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"allowed_failures": 0, "dashboard": False},
            preload=[str(Path(__file__).with_name("faulty_worker.py"))],
        ) as cluster,
    ):
        yield cluster


@pytest.fixture
def archive(tmp_path):
    return tmp_path / "archive"


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


@pytest.fixture
def reprocess(prefect_client, cluster, archive, out):
    def reprocess(*overrides, **parameters):
        defaults = {"archive": str(archive), "out": str(out), "scheduler": cluster.scheduler_address}
        return reprocess_season(**defaults | parameters, overrides=[*QUICK, *overrides], return_state=True)

    return reprocess
