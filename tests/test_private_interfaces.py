"""Each use of a library past its public interface, checked alone so that an upgrade fails plainly.

To raise a cap in pyproject.toml, run this file and then all the tests with the new version.
"""

import inspect
import json
import pkgutil
import re
import tomllib
from importlib.metadata import version
from importlib.resources import files
from itertools import chain
from pathlib import Path

import prefect.settings
import pytest
from packaging.requirements import Requirement
from packaging.version import Version

from avhrr_restore.flows.orchestration.prefect_server import _RECORDING_SERVICES

ROOT = Path(__file__).parents[1]
LEVEL1B = "catalogs/inputs/level1b"

# By library and by the file that relies on them: names, with the leading parameters of those that we call or
# override. After a class's name, `self.x` is an attribute that its methods set or read.
RELIED_ON = {
    "pygac": {
        f"{LEVEL1B}/gaclac.py": [
            "pygac.reader.Reader._read_scanlines(self, buffer, count)",
            "pygac.pod_reader.PODReader._truncate_padding_record(self, buffer)",
            "pygac.pod_reader.PODReader.decode_timestamps(encoded)",
            "pygac.reader.Reader self.scans self.scanline_type self.lonlat_sample_points",
        ],
        f"{LEVEL1B}/gaclac_calibration.py": [
            "pygac.klm_reader.KLMReader.get_ch3_switch(self)",
            "pygac.klm_reader.KLMReader.get_telemetry(self)",
            "pygac.pod_reader.PODReader.get_telemetry(self)",
        ],
        f"{LEVEL1B}/solar_calibration.py": [
            "pygac.calibration.noaa.calibrate_solar(counts, chan, year, jday, cal)"
        ],
        f"{LEVEL1B}/thermal_calibration.py": [
            "pygac.calibration.noaa.calibrate_thermal(counts, prt, ict, space, line_numbers, channel, cal)"
        ],
        f"{LEVEL1B}/scan_motor.py": [
            "pygac.correct_tsm_issue.get_tsm_idx(ch1, ch2, ch4, ch5)",
            *(f"pygac.correct_tsm_issue.TSM_AFFECTED_INTERVALS_{name}" for name in ("POD", "KLM")),
        ],
        f"{LEVEL1B}/repacking.py": [
            *(f"pygac.{name}.scanline" for name in ("lac_klm", "lac_pod")),
            "pygac.klm_reader.header",
            "pygac.pod_reader.header0",
        ],
        f"{LEVEL1B}/clock_drift.py": ["pygac.clock_offsets_converter.get_offsets(sat)"],
        f"{LEVEL1B}/records.py": ["pygac.utils.calculate_sun_earth_distance_correction(jday)"],
        "catalogs/synthetic/klm.py": [
            *(f"pygac.{name}.scanline" for name in ("gac_klm", "lac_klm")),
            *(f"pygac.klm_reader.{name}" for name in ("header", "ars_header")),
        ],
        "catalogs/synthetic/pod.py": [
            *(f"pygac.{name}.scanline" for name in ("gac_pod", "lac_pod")),
            "pygac.pod_reader.tbm_header",
            "pygac.pod_reader.PODReader.choose_header_based_on_timestamp(header_date, fd_)",
        ],
    },
    "satpy": {
        f"{LEVEL1B}/gaclac.py": [
            "satpy.readers.avhrr_l1b_gaclac.GACLACFile.read_raw_data(self)",
            "satpy.readers.avhrr_l1b_gaclac.GACLACFile self.reader self.reader_class",
        ],
        f"{LEVEL1B}/aapp.py": [
            "satpy.readers.aapp_l1b.AVHRRAAPPL1BFile.read(self)",
            "satpy.readers.aapp_l1b.AVHRRAAPPL1BFile._get_platform_name(self, platform_names_lookup)",
            "satpy.readers.aapp_l1b.AVHRRAAPPL1BFile.calibrate(self, dataset_id)",
            "satpy.readers.aapp_l1b.AVHRRAAPPL1BFile self._header self._header_type self._data",
            "satpy.readers.aapp_l1b.AVHRRAAPPL1BFile self._scan_type self._is3a self._is3b",
        ],
        f"{LEVEL1B}/eps.py": [
            "satpy.readers.eps_l1b.EPSAVHRRFile._get_calibrated_dataarray(self, key)",
            "satpy.readers.eps_l1b.EPSAVHRRFile.__getitem__(self, key)",
            "satpy.readers.eps_l1b.EPSAVHRRFile self.form self.sections",
            "satpy.readers.eps_l1b.record_class",
            "satpy.readers.core.xmlformat.XMLFormat.dtype(self, key)",
        ],
        "catalogs/inputs/cf/dataset.py": [
            "satpy.readers.satpy_cf_nc.SatpyCFFileHandler.get_dataset(self, ds_id, ds_info)",
            "satpy.readers.satpy_cf_nc.SatpyCFFileHandler self.engine self.filename",
        ],
    },
    "prefect": {
        "flows/orchestration/prefect_server.py": [
            "prefect.server.database.orm_models.Base.metadata",
            "prefect.server.api.server.create_app(settings, ephemeral)",
        ],
        "flows/orchestration/prefect_api.py": ["prefect.events.worker.EventsWorker.drain_all(timeout)"],
        "flows/orchestration/prefect_outage.py": [
            "prefect.context.SyncClientContext self.client",
            "prefect.client.orchestration.SyncPrefectClient self._client",
        ],
        "flows/orchestration/catch_up.py": [
            "prefect.server.schemas.schedules.CronSchedule.get_dates(self, n, start, end)"
        ],
        "flows/cli/serving.py": ["prefect.runner.Runner self.stopping"],
        "flows/orchestration/scene_queue.py": ["prefect.futures.PrefectConcurrentFuture.wrapped_future"],
    },
    "pyorbital": {f"{LEVEL1B}/tle.py": ["pyorbital.geoloc._HAS_NUMBA"]},
    "numba": {
        "restoration/compiled/machine_code.py": [
            "numba.core.compiler.CompileResult._rebuild(target_context, libdata, fndesc)",
            "numba.core.compiler.CompileResult._reduce(self)",
            "numba.core.compiler.Flags.noalias",
            "numba.core.codegen.CPUCodegen.magic_tuple(self)",
            "numba.core.dispatcher.Dispatcher.add_overload(self, cres)",
            "numba.core.registry.cpu_target.target_context",
            "numba.core.runtime.rtsys.initialize(ctx)",
            "numba.core.serialize.dumps(obj)",
        ]
    },
    "dask-jobqueue": {
        "flows/orchestration/batch_jobs.py": [
            "dask_jobqueue.JobQueueCluster._dummy_job",
            "dask_jobqueue.core.Job self.worker_processes",
        ]
    },
    "distributed": {
        "flows/orchestration/batch_jobs.py": [
            "distributed.SpecCluster self._i self._created self.new_spec self.worker_spec",
            "distributed.deploy.Adaptive.safe_target(self)",
        ],
        "tasks/scheduler_upkeep.py": [
            "dask.utils.key_split.cache_clear",
            "distributed.Scheduler self.extensions self.task_groups self.computations",
            "distributed.scheduler.Computation.groups",
            "distributed.scheduler.TaskGroup.stop",
            "distributed.spans.Span.groups",
            "distributed.spans.SpansSchedulerExtension self.spans_search_by_name",
        ],
    },
}
USES = [(library, user, use) for library, users in RELIED_ON.items() for user in users for use in users[user]]


def change_in(use):
    """How the installed library differs from a use of it; empty if it does not."""
    name, _, parameters = use.removesuffix(")").partition("(")
    name, *attributes = name.split()
    try:
        found = pkgutil.resolve_name(name)
    except (ImportError, AttributeError) as error:
        return f"it is gone ({error})"
    if parameters:
        expected, now = parameters.split(", "), list(inspect.signature(found).parameters)
        return "" if now[: len(expected)] == expected else f"it now takes {', '.join(now)}"
    if attributes:
        source = "".join(inspect.getsource(base) for base in found.__mro__[:-1])
        return ", ".join(
            f"{attribute} is gone" for attribute in attributes if not re.search(rf"{attribute}\b", source)
        )
    return ""


@pytest.mark.parametrize(("library", "user", "use"), USES, ids=[use for _, _, use in USES])
def test_what_we_rely_on_is_still_there(library, user, use):
    assert (ROOT / "src/avhrr_restore" / user).is_file()
    change = change_in(use)
    assert not change, f"{user} relies on {use}, but in {library} {version(library)} {change}"


@pytest.mark.parametrize("use", ["json.no_such_name", "json.loads(text)", "json.JSONDecoder self.stric"])
def test_a_change_would_be_noticed(use):
    assert change_in(use)


@pytest.mark.parametrize("library", RELIED_ON)
def test_the_next_minor_version_is_not_admitted_untried(library):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    declared = chain(project["dependencies"], *project["optional-dependencies"].values())
    (admitted,) = (item.specifier for item in map(Requirement, declared) if item.name == library)
    tried = Version(version(library))
    assert tried in admitted and f"{tried.major}.{tried.minor + 1}" not in admitted


def test_the_data_files_that_we_read_are_still_there():
    constants = json.loads((files("pygac") / "data/calibration.json").read_bytes())["noaa19"]["channel_4"]
    assert {"centroid_wavenumber", "to_eff_blackbody_intercept", "to_eff_blackbody_slope"} <= constants.keys()
    assert (files("satpy") / "etc/eps_avhrrl1b_6.5.xml").is_file()


def test_prefect_still_has_the_settings_that_quieten_the_embedded_server():
    names = {f"PREFECT_SERVER_SERVICES_{name}_ENABLED" for name in _RECORDING_SERVICES}
    for module in ("prefect_api.py", "prefect_server.py"):
        source = (ROOT / "src/avhrr_restore/flows/orchestration" / module).read_text("utf-8")
        names |= set(re.findall(r'"(PREFECT_[A-Z_]+[A-Z])"', source)) - {"PREFECT_PROFILE"}
    assert not [name for name in names if not hasattr(prefect.settings, name)]
