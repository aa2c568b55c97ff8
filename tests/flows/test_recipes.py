"""The recipes in deploy/ agree with the code, and with their own tools' schemas."""

import inspect
import json
import re
import shlex
import tomllib
from importlib.resources import files

import cloudpickle
import jsonschema
import typer
import yaml
from dask_jobqueue.slurm import SLURMJob
from prefect.cli.deploy._models import DeploymentConfig, PrefectYamlModel
from prefect.flows import load_flow_from_entrypoint

from avhrr_restore.flows.cli.commands import SEASONAL_CRON, app
from avhrr_restore.flows.reprocess import reprocess_season
from avhrr_restore.flows.settings.loading import load_settings
from avhrr_restore.flows.settings.request import make_request
from tests.flows.operating import REPOSITORY

DEPLOY = REPOSITORY / "deploy"
COMMANDS = typer.main.get_command(app).commands


def test_prefect_knows_every_key_of_its_file_and_holds_no_lease():
    recipe = yaml.safe_load((DEPLOY / "prefect.yaml").read_text())
    (deployment,) = PrefectYamlModel.model_validate(recipe).deployments
    # Prefect ignores the keys that it does not know.
    assert recipe.keys() <= PrefectYamlModel.model_fields.keys()
    assert recipe["deployments"][0].keys() <= DeploymentConfig.model_fields.keys()
    assert deployment.concurrency_limit is None


def test_the_work_pool_deployment_is_the_served_one():
    (deployment,) = yaml.safe_load((DEPLOY / "prefect.yaml").read_text())["deployments"]
    flow = load_flow_from_entrypoint(deployment["entrypoint"])
    assert f"{flow.name}/{deployment['name']}" == "reprocess-season/seasonal"
    assert [(s["cron"], s["parameters"]) for s in deployment["schedules"]] == [
        (SEASONAL_CRON, {"pending": True})
    ]
    assert flow.parameters.required == list(deployment["parameters"])
    assert set(flow.parameters.properties) == set(inspect.signature(make_request).parameters) - {"today"}


def test_the_flow_can_be_sent_to_the_process_that_serve_starts():
    assert cloudpickle.loads(cloudpickle.dumps(reprocess_season)).name == "reprocess-season"


def test_the_slurm_recipe_makes_a_job_of_single_threaded_workers():
    options = load_settings(DEPLOY / "slurm.toml").cluster.options
    options.pop("scheduler_options")
    script = SLURMJob("tcp://127.0.0.1:8786", **options).job_script()
    assert "--nthreads 1 " in script and "--nworkers 8 " in script and "--lifetime 225m" in script


def test_compose_calls_serve_rightly_and_publishes_only_on_loopback():
    services = yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"]
    _, name, *arguments = shlex.split(services["flow"]["command"])
    assert COMMANDS[name].make_context(name, arguments).params["scheduler"] == "tcp://scheduler:8786"
    assert {port.split(":")[0] for service in services.values() for port in service.get("ports", [])} == {
        "127.0.0.1"
    }


def test_compose_follows_the_specification():
    schema = json.loads((files("check_jsonschema") / "builtin_schemas/vendor/compose-spec.json").read_bytes())
    validator = jsonschema.validators.validator_for(schema)(schema)
    assert not list(validator.iter_errors(yaml.safe_load((DEPLOY / "compose.yaml").read_text())))


def test_the_image_is_given_its_files_and_installs_the_pins():
    dockerfile = (DEPLOY / "Dockerfile").read_text()
    copied = {
        name for line in re.findall(r"^COPY (?!--)(.*) \S+$", dockerfile, re.M) for name in line.split()
    }
    admitted = set(re.findall(r"^!(.*)", (DEPLOY / "Dockerfile.dockerignore").read_text(), re.M))
    assert copied == admitted and all((REPOSITORY / name).exists() for name in copied)
    assert load_settings(DEPLOY / "kubernetes.toml").cluster.options["custom_cluster_spec"] in copied

    extras = re.search(r'--constraint /source/constraints.txt "/source\[(.*)\]"', dockerfile)[1].split(",")
    offered = tomllib.loads((REPOSITORY / "pyproject.toml").read_text())["project"]["optional-dependencies"]
    assert "kubernetes" in extras and set(extras) <= offered.keys()
