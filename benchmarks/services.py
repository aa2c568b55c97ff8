"""A Prefect server, a Dask scheduler and its workers, each started by its own command, all on loopback."""

import socket
import sys
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import httpx

sys.path.append(str(Path(__file__).resolve().parents[1]))

from tests.flows.operating import REPOSITORY, Program

HOST = "127.0.0.1"


@dataclass(frozen=True)
class PrefectServer:
    program: Program
    variables: dict
    """The environment that leads Prefect's clients here."""

    def post(self, path, **body):
        response = httpx.post(f"{self.variables['PREFECT_API_URL']}{path}", json=body, timeout=120)
        return response.raise_for_status().json()


@dataclass(frozen=True)
class DaskCluster:
    scheduler: Program
    workers: list
    address: str
    dashboard: str
    variables: dict
    """The environment that a client needs."""


def free_port():
    with socket.create_server((HOST, 0)) as listener:
        return listener.getsockname()[1]


@contextmanager
def prefect_server(folder, port=None, **settings):
    """A server whose database lies in the folder, so that it can be started again."""
    port = port or free_port()
    variables = {
        "PREFECT_API_URL": f"http://{HOST}:{port}/api",
        "PREFECT_HOME": folder / "prefect",
        "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
        "DO_NOT_TRACK": "1",
    }
    (folder / "prefect").mkdir(exist_ok=True)

    def answers():
        with suppress(httpx.HTTPError):
            return httpx.get(f"{variables['PREFECT_API_URL']}/health").is_success
        return False

    call = "--no-prompt", "server", "start", "--host", HOST, "--port", port, "--no-ui"
    with Program("prefect", *call, **variables, **settings) as program:
        program.wait_for(answers)
        yield PrefectServer(program, variables)


@contextmanager
def dask_cluster(folder, workers=2, tls=False, replay=None):
    """Given a recording and a stretch to `replay`, the workers are those of sleeping_workers.py."""
    port, dashboard = free_port(), f"{HOST}:{free_port()}"
    protocol = "tls" if tls else "tcp"
    address = f"{protocol}://{HOST}:{port}"
    variables = {
        "DASK_TEMPORARY_DIRECTORY": folder,
        "DASK_CONFIG": REPOSITORY / "deploy" / "dask.yaml",
        **(_tls_settings(folder) if tls else {}),
    }
    with ExitStack() as stack:

        def dask(*call):
            return stack.enter_context(
                Program("dask", *call, "--host", HOST, "--protocol", protocol, **variables)
            )

        scheduler = dask("scheduler", "--port", port, "--dashboard-address", dashboard)
        quiet = "--no-dashboard", "--dashboard-address", f"{HOST}:0"
        if replay:
            call = Path(__file__).with_name("sleeping_workers.py"), "serve", *replay, address, workers
            members = [stack.enter_context(Program("python", *call, **variables))]
        else:
            call = "worker", address, "--nthreads", 1, "--memory-limit", "6GB", *quiet
            members = [dask(*call) for _ in range(workers)]
        scheduler.wait_for(lambda: scheduler.stderr.count("Register worker") >= workers)
        yield DaskCluster(scheduler, members, address, f"http://{dashboard}", variables)


def _tls_settings(folder):
    """Dask's own settings for a cluster that refuses plain connections, with a fresh certificate."""
    from distributed import Security

    security = Security.temporary()
    (certificate := folder / "certificate.pem").write_text(security.tls_ca_file)
    (key := folder / "key.pem").write_text(security.tls_client_key)
    prefix = "DASK_DISTRIBUTED__COMM__"
    variables = {f"{prefix}REQUIRE_ENCRYPTION": True, f"{prefix}TLS__CA_FILE": certificate}
    for role in ("CLIENT", "SCHEDULER", "WORKER"):
        variables |= {f"{prefix}TLS__{role}__CERT": certificate, f"{prefix}TLS__{role}__KEY": key}
    return variables
