"""The Dask graph of one scene.

    read → terrain → navigate → relocate → expect → sample → cloud mask → zones → background
         → per zone: cut → fire → psf → histogram → regression
         → blend → atmosphere → temperature → pack → write, or a dataset in memory

The number of strips and zones depends on the data, so the graph is submitted in stages. Only small plans
come back between them; images stay where they were made.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from avhrr_restore.catalogs.inputs.scene_info import ReadScene
from avhrr_restore.catalogs.scene_products.packing import pack
from avhrr_restore.catalogs.scene_products.scene_record import SceneRecord
from avhrr_restore.catalogs.scene_products.zone_table import ZoneOutcome
from avhrr_restore.restoration.fires.detect import detect_zone_fires
from avhrr_restore.restoration.scene import SOLAR_CHANNELS
from avhrr_restore.restoration.zones import Zone
from avhrr_restore.tasks.scene import product_steps, scene_steps, zone_steps
from avhrr_restore.tasks.scene.ancillary import SceneAncillary
from avhrr_restore.tasks.scene.job import SceneJob
from avhrr_restore.tasks.scene.runners import ClusterRunner, Handle, Runner, Stage, ThreadRunner
from avhrr_restore.tasks.settings import SceneSettings

if TYPE_CHECKING:
    import distributed
    import pandas as pd
    import xarray as xr


def restore_scene(
    job: SceneJob, client: "distributed.Client | None" = None, threads: int | None = None
) -> SceneRecord:
    """Restore a scene and publish its folder: on the client's cluster, or else on threads of this process."""
    runner = ClusterRunner(client) if client else ThreadRunner(threads)
    graph = _SceneGraph.start(
        runner, partial(scene_steps.read, job), job.settings, job.reference, job.ancillary
    )
    fires, outcomes = graph.restore_zones()
    stage, steps, zoned = Stage(), product_steps, graph.zoned
    restored, parts = graph.add_product(stage, fires, outcomes, pack)
    pictures = stage.add("draw", 0, steps.draw, zoned, restored, fires)
    counts = stage.add("count", 0, steps.count, zoned, restored, outcomes, fires)
    return graph.result(
        stage, stage.add("write", 0, steps.write, job, zoned, counts, parts, pictures, times=True)
    )


def restore_in_memory(
    read: ReadScene, settings: SceneSettings, reference: Path | None, ancillary: SceneAncillary
) -> "xr.Dataset":
    """The same graph on threads of this process, ending in a dataset."""
    from avhrr_restore.catalogs.scene_products.product_dataset import encode

    graph = _SceneGraph.start(ThreadRunner(None), lambda: read, settings, reference, ancillary)
    fires, outcomes = graph.restore_zones()
    _, parts = graph.add_product(stage := Stage(), fires, outcomes, encode)
    return graph.result(
        stage, stage.add("dataset", 0, product_steps.as_dataset, settings, graph.zoned, fires, parts)
    )


def detect_in_memory(read: ReadScene, settings: SceneSettings, ancillary: SceneAncillary) -> "pd.DataFrame":
    """The same graph as far as the fires, ending in a table."""
    graph = _SceneGraph.start(ThreadRunner(None), lambda: read, settings, None, ancillary, fires_only=True)
    fires = graph.add_fires(stage := Stage(interpreter_bound=True), graph.cut_windows())
    return graph.result(stage, stage.add("table", 0, product_steps.as_fire_table, graph.zoned, fires))


@dataclass(frozen=True)
class _SceneGraph:
    """A scene that has been read, masked and zoned, and the stages that can follow."""

    runner: Runner
    settings: SceneSettings
    zoned: Handle
    zones: Sequence[Zone]
    channels: Sequence[str]

    @classmethod
    def start(
        cls,
        runner: Runner,
        reader: Callable[[], ReadScene],
        settings: SceneSettings,
        reference: Path | None,
        ancillary: SceneAncillary,
        *,
        fires_only: bool = False,
    ) -> "_SceneGraph":
        stage = Stage()
        stated = stage.add("terrain", 0, scene_steps.add_terrain, stage.add("read", 0, reader))
        # A given mask has the input's own positions, and so is laid on the scene before those move.
        given = stage.add("read", 1, ancillary.given_mask, stated, settings)
        fit = stage.add("navigate", 0, scene_steps.navigate, stated, settings.navigation)
        read = stage.add("relocate", 0, scene_steps.apply_fit, stated, fit)
        expected = stage.add("expect", 0, scene_steps.expect_conditions, read, ancillary)
        scene, expectation, given, fit, plan = runner.run(
            stage, [read, expected, given, fit, stage.add("plan", 0, scene_steps.plan_strips, read)]
        )

        stage, strips = Stage(), runner.fetch(plan)
        earlier: Handle = scene_steps.EarlierPass()

        def add_masks(attempt: int, earlier: Handle) -> list[Handle]:
            survey = stage.add(
                "sample", attempt, scene_steps.survey, scene, expectation, earlier, settings.sky
            )
            return [
                stage.add("classify", index, scene_steps.mask_strip, scene, survey, strip)
                for index, strip in enumerate(strips, attempt * len(strips))
            ]

        masks = add_masks(0, earlier)
        if reference:
            earlier = stage.add(
                "reference", 0, scene_steps.load_earlier_pass, scene, masks, reference, settings
            )
            masks = add_masks(1, earlier)
        segmented = stage.add(
            "segment", 0, scene_steps.segment, scene, expectation, earlier, masks, given, fit, settings
        )
        if not fires_only:
            segmented = stage.add("background", 0, scene_steps.add_backgrounds, segmented)
        zoned, plan = runner.run(
            stage, [segmented, stage.add("plan", 1, scene_steps.plan_zones, segmented)], scene
        )
        return cls(runner, settings, zoned, *runner.fetch(plan))

    def cut_windows(self) -> list[Handle]:
        stage = Stage()
        cuts = [stage.add("cut", zone.number, scene_steps.cut, self.zoned, zone) for zone in self.zones]
        return self.runner.run(stage, cuts, self.zoned)

    def add_fires(self, stage: Stage, windows: Sequence[Handle]) -> list[Handle]:
        return [
            stage.add("fire", zone.number, detect_zone_fires, window, self.settings.fires)
            for zone, window in zip(self.zones, windows, strict=True)
        ]

    def restore_zones(self) -> tuple[list[Handle], list[Handle]]:
        """Each zone's fires, and its outcome."""
        windows, stage = self.cut_windows(), Stage(interpreter_bound=True)
        fires = self.add_fires(stage, windows)
        burning = stage.add("gather", 0, zone_steps.fire_pixels, fires, broadcast=True)
        regressions = {
            zone.number: self._add_restoration(stage, zone, window, burning)
            for zone, window in zip(self.zones, windows, strict=True)
            if zone.veiled_pixels
        }
        handles = self.runner.run(stage, [*fires, *regressions.values()])
        outcomes = dict(zip(regressions, handles[len(fires) :], strict=True))
        return handles[: len(fires)], [outcomes.get(zone.number, ZoneOutcome()) for zone in self.zones]

    def _add_restoration(self, stage: Stage, zone: Zone, window: Handle, burning: Handle) -> Handle:
        steps, settings = zone_steps, self.settings
        deconvolutions = [
            stage.add(
                "psf", zone.number * 10 + index, steps.deconvolve, window, burning, channel, settings.psf
            )
            for index, channel in enumerate(SOLAR_CHANNELS)
            if channel in self.channels and zone.veiled_in_box >= steps.FEWEST_PIXELS_TO_DECONVOLVE
        ]
        corrected = stage.add(
            "histogram", zone.number, steps.transform, window, burning, deconvolutions, settings
        )
        return stage.add("regression", zone.number, steps.regress, corrected)

    def add_product(
        self, stage: Stage, fires: list[Handle], outcomes: list[Handle], store: product_steps.Store
    ) -> tuple[Handle, list[Handle]]:
        """The restored scene, and the parts of its product."""
        steps, zoned, atmosphere = product_steps, self.zoned, self.settings.atmosphere
        restored = stage.add("blend", 0, steps.join, zoned, outcomes, fires, self.settings.restoration)
        air = stage.add("atmosphere", 0, steps.correct, zoned, restored, atmosphere)
        turbidity = stage.add("turbidity", 0, steps.find_turbid_air, zoned, atmosphere)
        skin = stage.add(
            "temperature", 0, steps.find_surface_temperature, zoned, restored, air, self.settings
        )
        packing: list[tuple[Any, ...]] = [
            (steps.pack_geometry, store, zoned),
            *((steps.pack_channel, store, zoned, restored, channel) for channel in self.channels),
            (steps.pack_flags, store, zoned, restored, air, turbidity),
            (steps.pack_atmosphere, store, zoned, air),
            (steps.pack_surface_temperature, store, zoned, skin),
        ]
        return restored, [stage.add("pack", index, *call) for index, call in enumerate(packing)]

    def result(self, stage: Stage, last: Handle) -> Any:
        """Run the last stage, and bring its result here."""
        return self.runner.fetch(self.runner.run(stage, [last], self.zoned)[0])
