"""The Kubernetes recipe, held to the schemas and driven through dask-kubernetes."""

from importlib.resources import files

import distributed
import jsonschema
import kubernetes_validate
import pytest
import typer
import yaml

from avhrr_restore.errors import SettingsError
from avhrr_restore.flows.cli.commands import app
from avhrr_restore.flows.orchestration.cancellation import Cancellation
from avhrr_restore.flows.orchestration.cluster import open_cluster
from avhrr_restore.flows.orchestration.kubernetes_spec import with_unique_name
from avhrr_restore.flows.settings.loading import load_settings
from tests.flows.kubernetes_api import kubernetes_api
from tests.flows.operating import REPOSITORY

DEPLOY = REPOSITORY / "deploy"
ACCOUNT, ROLE, BINDING = yaml.safe_load_all((DEPLOY / "kubernetes-rbac.yaml").read_text())
JOB = yaml.safe_load((DEPLOY / "kubernetes-job.yaml").read_text())
SETTINGS = load_settings(DEPLOY / "kubernetes.toml").cluster


@pytest.fixture(autouse=True)
def _in_the_checkout(monkeypatch):
    monkeypatch.chdir(REPOSITORY)


def specification():
    return with_unique_name(SETTINGS.options)["custom_cluster_spec"]


def test_the_manifests_follow_the_schemas():
    spec = specification()["spec"]
    made_by_the_operator = [
        {"apiVersion": "v1", "kind": kind, "spec": part}
        for kind, part in [
            ("Pod", spec["scheduler"]["spec"]),
            ("Pod", spec["worker"]["spec"]),
            ("Service", spec["scheduler"]["service"]),
        ]
    ]
    for manifest in (ACCOUNT, ROLE, BINDING, JOB, *made_by_the_operator):
        assert kubernetes_validate.validate(manifest, "1.33", strict=True) == "1.33"

    crd = files("dask_kubernetes") / "operator/deployment/helm/dask-kubernetes-operator/crds/daskcluster.yaml"
    (version,) = yaml.load(crd.read_text(), yaml.CSafeLoader)["spec"]["versions"]
    schema = version["schema"]["openAPIV3Schema"]
    jsonschema.Draft4Validator(schema).validate(specification())
    assert spec.keys() <= schema["properties"]["spec"]["properties"].keys()  # others would be dropped


def test_the_job_has_the_role_and_the_workers_image_and_volume():
    spec, pod = specification()["spec"], JOB["spec"]["template"]["spec"]
    (run,), (worker,) = pod["containers"], spec["worker"]["spec"]["containers"]
    assert pod["serviceAccountName"] == ACCOUNT["metadata"]["name"] == BINDING["subjects"][0]["name"]
    assert BINDING["roleRef"]["name"] == ROLE["metadata"]["name"]
    assert run["image"] == worker["image"] == spec["scheduler"]["spec"]["containers"][0]["image"]
    assert (run["volumeMounts"], pod["volumes"]) == (
        worker["volumeMounts"],
        spec["worker"]["spec"]["volumes"],
    )
    _, name, *arguments = run["args"]
    given = typer.main.get_command(app).commands[name].make_context(name, arguments).params
    assert load_settings(given["config"]).cluster == SETTINGS


def test_each_run_makes_scales_and_removes_a_cluster_of_its_own(tmp_path, monkeypatch):
    monkeypatch.setenv("KUBECONFIG", str(kubeconfig := tmp_path / "kubeconfig"))
    names = set()
    with (
        distributed.LocalCluster(
            n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0", scheduler_sync_interval=3600
        ) as real,
        kubernetes_api(kubeconfig, ROLE["rules"], real.scheduler.port) as api,
    ):
        for _ in range(2):
            real.scheduler.task_metadata.clear()  # a cluster takes the name that it finds there
            with open_cluster(SETTINGS, tmp_path, Cancellation()) as cluster:
                ((name, made),) = api.named("daskclusters").items()
                assert real.scheduler_address in cluster.describe()
                assert made["spec"]["scheduler"]["service"]["selector"]["dask.org/cluster-name"] == name
                assert api.named("daskworkergroups")[f"{name}-default"]["spec"]["worker"]["replicas"] == 100
            names.add(name)
    assert len(names) == 2 and not api.named("daskclusters") and not api.forbidden


def test_a_missing_specification_is_a_wrong_setting():
    with pytest.raises(SettingsError, match=r"custom_cluster_spec: cannot be read: .*missing\.yaml"):
        with_unique_name({"custom_cluster_spec": "missing.yaml"})
