"""Whatever takes a path either serves a URL or refuses it, before anything is created."""

import inspect
import re
from pathlib import Path
from typing import get_type_hints

import pytest
import typer

import avhrr_restore
from avhrr_restore import SettingsError, load_settings
from avhrr_restore.catalogs.files.local_path import local_path
from avhrr_restore.flows.cli.commands import app
from avhrr_restore.flows.settings.loading import setting_fields
from avhrr_restore.flows.settings.request import make_request
from tests.flows.operating import command, write_archive
from tests.web_server import served

URL = "s3://bucket/x.tif"
REFUSAL = r"takes a local path, not a URL \(s3://\.\.\.\)"
COMMANDS = typer.main.get_command(app).commands
# Every option and parameter that takes text is in one of these two sets, or else must refuse a URL.
SERVE_URLS = {"file", "inputs", "archive", "source", "reanalysis", "cloud_mask"}
NO_PATHS = {
    *("overrides", "scheduler", "start", "end", "season", "years", "platform", "bbox", "cron", "variable"),
    *("date_order", "decimal", "encoding", "area_unit", "column", "at"),
}
LOCAL_OPTIONS = [
    (name, option.name)
    for name in COMMANDS
    for option in COMMANDS[name].params
    if re.search(r"\b(str|Path)\b", str(get_type_hints(COMMANDS[name].callback)[option.name]))
    and option.name not in SERVE_URLS | NO_PATHS
]
LOCAL_PARAMETERS = [
    name
    for name, parameter in inspect.signature(make_request).parameters.items()
    if "str" in str(parameter.annotation) and name not in SERVE_URLS | NO_PATHS
]
LOCAL_ARGUMENTS = [
    (name, parameter.name)
    for name in avhrr_restore.__all__
    if inspect.isfunction(getattr(avhrr_restore, name))
    for parameter in inspect.signature(getattr(avhrr_restore, name)).parameters.values()
    if "Path" in str(parameter.annotation) and parameter.name not in SERVE_URLS
]


@pytest.fixture(autouse=True)
def _nothing_is_created(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    assert not list(tmp_path.iterdir())


@pytest.fixture(scope="module")
def scene(tmp_path_factory):
    return write_archive(tmp_path_factory.mktemp("archive"), "a") / "a"


@pytest.mark.parametrize(("name", "tried"), LOCAL_OPTIONS)
def test_a_command_refuses_a_url(name, tried):
    call = [name]
    for option in COMMANDS[name].params:
        if option.required or option.name == tried:
            call += [option.opts[0]] * (option.param_type_name == "option")
            call.append(URL if option.name == tried else "local.tif")
    result = command(*call)
    assert result.status == 2
    assert result.stderr.count("\n") == 1 and "takes a local path, not a URL" in result.stderr


@pytest.mark.parametrize("tried", LOCAL_PARAMETERS)
def test_the_flow_refuses_a_url(tried):
    with pytest.raises(SettingsError, match=f"^{tried}: {REFUSAL}"):
        make_request(**{"archive": "archive", "out": "out", tried: URL})


@pytest.mark.parametrize("kind", [str, Path])
@pytest.mark.parametrize(("name", "tried"), LOCAL_ARGUMENTS)
def test_a_function_refuses_a_url(name, tried, kind, scene):
    function = getattr(avhrr_restore, name)
    arguments = {}
    for key, parameter in inspect.signature(function).parameters.items():
        if key == tried or (parameter.default is parameter.empty and "VAR" not in parameter.kind.name):
            value = kind(URL) if key == tried else scene if key == "source" else Path("local.tif")
            arguments[key] = [value] if "Sequence" in str(parameter.annotation) else value
    with pytest.raises(SettingsError, match=REFUSAL):
        result = function(**arguments)
        list(result)  # a generator checks when it is first used


@pytest.mark.parametrize(
    "name",
    [
        "cluster.options.log_directory",
        *(name for name, field in setting_fields() if "Path" in str(field.annotation)),
    ],
)
def test_a_setting_refuses_a_url(name):
    with pytest.raises(SettingsError, match=f"{name}: {REFUSAL}"):
        load_settings(overrides=[f"{name}={URL}"])


@pytest.mark.parametrize("url", [URL, "simplecache::s3://bucket/x", "http://127.0.0.1:1/x"])
def test_an_input_is_a_url_even_after_pathlib_has_had_it(url):
    assert avhrr_restore.Source.of(Path(url)).location == url


@pytest.mark.parametrize("kind", [str, Path])
@pytest.mark.parametrize(
    "url", ["S3://b/x", "s3://", " gs://b", "file:///x", "simplecache::s3://b/x", "ftp://me:secret@host/x"]
)
def test_every_spelling_is_refused_and_no_password_shown(url, kind):
    with pytest.raises(SettingsError, match="not a URL") as refusal:
        local_path(kind(url), "out")
    assert "secret" not in str(refusal.value)


@pytest.mark.parametrize("path", ["/data/s3:/x", "runs/s3://x", "T11:30/x", "C:/x", "~$records.csv"])
def test_a_colon_alone_makes_no_url(path):
    assert local_path(path, "out") == Path(path)


@pytest.mark.parametrize(("option", "status"), [("file", 0), ("--reanalysis", 2), ("--cloud-mask", 2)])
def test_the_other_options_ask_the_server(option, status, scene, tmp_path_factory):
    with served(scene.parent) as (root, asked):
        url = f"{root}/a"  # a scene, so neither a reanalysis nor a mask
        given = [url] if option == "file" else [scene, option, url]
        result = command("scene", *given, "--out", tmp_path_factory.mktemp("out"))
    assert result.status == status and asked[0].startswith("/a")
