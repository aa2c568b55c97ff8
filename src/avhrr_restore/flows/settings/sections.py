"""Every setting: those that decide a product, and those that decide how a run goes."""

from pathlib import Path
from typing import Any, Self

from pydantic import Field, field_validator, model_validator

from avhrr_restore.catalogs.files.local_path import absolute_path, local_path
from avhrr_restore.catalogs.settings import GridSettings
from avhrr_restore.restoration.settings import Section
from avhrr_restore.tasks.season.settings import CubeSettings, SeasonSettings
from avhrr_restore.tasks.settings import SceneSettings


class ClusterSettings(Section):
    """The Dask cluster of `run`: local worker processes, unless `scheduler` or `type` is given."""

    workers: int | None = Field(default=None, ge=1, le=10_000)
    """Worker processes of one thread each. By default one a core, and at most one for each 3 GB of memory.
    With `type`, the number that the cluster is scaled to."""
    scheduler: str | None = None
    """Address of a running Dask scheduler, such as `tcp://head:8786` or `tls://head:8786`."""
    type: str | None = None
    """A Dask cluster class to start, such as `dask_jobqueue.SLURMCluster`."""
    options: dict[str, Any] = Field(default_factory=dict)
    """Keyword arguments for the cluster class."""
    adapt: dict[str, Any] = Field(default_factory=dict)
    """Keyword arguments for the cluster's `adapt`, such as `maximum`. Empty for a cluster of fixed size."""
    dashboard: str = "127.0.0.1:0"
    """Host and port of the local cluster's dashboard. Port 0 takes a free one; empty turns it off."""

    @field_validator("options")
    @classmethod
    def _local_folders(cls, options: dict[str, Any]) -> dict[str, Any]:
        for key, value in options.items():
            if key.endswith("_directory") and isinstance(value, str):  # as Dask's cluster classes name them
                local_path(value, f"setting cluster.options.{key}")
        return options

    @model_validator(mode="after")
    def _one_cluster(self) -> Self:
        if self.scheduler and (self.type or self.options or self.adapt):
            raise ValueError("a running scheduler takes no type, options or adapt")
        return self


class RunSettings(Section):
    """How many scenes run at once, and how long a run bears with faults."""

    memory_gb: float | None = Field(default=None, gt=0)
    """Memory that the scenes in flight may take together. By default 60 % of the workers' memory."""
    bytes_per_pixel: int = Field(default=250, ge=1)
    """Memory that a scene in flight is expected to take, for each of its pixels."""
    retries: int = Field(default=2, ge=0, le=20)
    """Further attempts at a scene after a fault that may pass, such as a dropped connection."""
    retry_delay_s: float = Field(default=5.0, ge=0, le=3600)
    """Wait before the first retry. It doubles with each one."""
    stall_timeout_s: float = Field(default=7200.0, gt=0)
    """The run gives up when no scene has ended for this long, as when no worker ever arrives."""
    lock_wait_s: float = Field(default=0.0, ge=0)
    """How long to wait for another run to leave the output folder."""
    seasons_in_flight: int = Field(default=2, ge=1, le=64)
    """Seasons of a backfill that may be under way at once. They share the one memory budget."""
    index: Path | None = None
    """The archive's index: a file, or a folder that has one. By default it lies in the output folder."""

    @field_validator("index")
    @classmethod
    def _from_any_folder(cls, path: Path | None) -> Path | None:
        return path and absolute_path(path, "setting run.index")

    def retry_delays_s(self) -> list[float]:
        """The wait before each retry."""
        return [self.retry_delay_s * 2**retry for retry in range(self.retries)]


class Settings(SceneSettings):
    """All sections of a settings file."""

    grid: GridSettings = GridSettings()
    seasons: SeasonSettings = SeasonSettings()
    cube: CubeSettings = CubeSettings()
    cluster: ClusterSettings = ClusterSettings()
    run: RunSettings = RunSettings()

    def for_scenes(self) -> SceneSettings:
        """The sections that decide a scene's product, which are all that a worker is given."""
        return SceneSettings(**{name: getattr(self, name) for name in SceneSettings.model_fields})
