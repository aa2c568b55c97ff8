"""The Dask graph of one scene.

    read → terrain → navigate → relocate → expect → sample → cloud mask → zones → background
         → per batch of zones: cut → fire → psf → histogram → regression
         → blend → atmosphere → per strip: layers → write, or a dataset in memory

A long scene is navigated as a whole, and then goes through the rest part by part. The number of parts and
zones depends on the data, so the graph is submitted in stages. Only small plans come back between them;
images stay where they were made.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from avhrr_restore.catalogs.expected.navigate import TURNED_OFF
from avhrr_restore.catalogs.inputs.parts import CHUNK_LINES, Part
from avhrr_restore.catalogs.inputs.scene_info import LongScene, ReadScene
from avhrr_restore.catalogs.scene_products.scene_record import SceneRecord
from avhrr_restore.catalogs.scene_products.spool import for_file
from avhrr_restore.tasks.scene import layer_steps, product_steps, scene_steps, zone_steps
from avhrr_restore.tasks.scene.account import Account, FireAccount
from avhrr_restore.tasks.scene.ancillary import SceneAncillary
from avhrr_restore.tasks.scene.batches import Batch
from avhrr_restore.tasks.scene.job import SceneJob
from avhrr_restore.tasks.scene.runners import ClusterRunner, Handle, Runner, Stage, ThreadRunner
from avhrr_restore.tasks.settings import SceneSettings

if TYPE_CHECKING:
    import distributed
    import pandas as pd
    import xarray as xr

_PIXELS_PER_S = 4_000_000
"""Of a task that masks lines or makes their layers."""


def restore_scene(
    job: SceneJob, client: "distributed.Client | None" = None, threads: int | None = None
) -> SceneRecord:
    """Restore a scene and publish its folder: on the client's cluster, or else on threads of this process."""
    return restore_on(ClusterRunner(client) if client else ThreadRunner(threads), job)


def restore_on(runner: Runner, job: SceneJob) -> SceneRecord:
    """The same on any runner."""
    graph = _SceneGraph(runner, job.settings, job.reference, job.ancillary)
    accounts, strips = graph.restore(partial(scene_steps.read, job), for_file)
    pictures = (stage := Stage()).add("draw", 0, product_steps.draw, accounts, strips)
    return graph.result(
        stage, stage.add("write", 0, product_steps.write, job, accounts, strips, pictures, times=True)
    )


def restore_in_memory(
    read: ReadScene, settings: SceneSettings, reference: Path | None, ancillary: SceneAncillary
) -> "xr.Dataset":
    """The same graph on threads of this process, ending in a dataset."""
    from avhrr_restore.catalogs.scene_products.product_dataset import for_dataset

    graph = _SceneGraph(ThreadRunner(None), settings, reference, ancillary)
    accounts, strips = graph.restore(lambda: LongScene.unless_short(read), for_dataset)
    return graph.result(
        stage := Stage(), stage.add("dataset", 0, product_steps.as_dataset, settings, accounts, strips)
    )


def detect_in_memory(read: ReadScene, settings: SceneSettings, ancillary: SceneAncillary) -> "pd.DataFrame":
    """The same graph as far as the fires, ending in a table."""
    graph, accounts = _SceneGraph(ThreadRunner(None), settings, None, ancillary), []
    for zoned in graph.zoned_parts(lambda: LongScene.unless_short(read)):
        _, fires = graph.add_fires(stage := Stage(), zoned, {})
        accounts += graph.runner.run(stage, [stage.add("count", 0, FireAccount.of, zoned.scene, fires)])
    return graph.result(stage := Stage(), stage.add("table", 0, product_steps.as_fire_table, accounts))


@dataclass
class _Zoned:
    """A scene, or a part, that has been masked and zoned."""

    scene: Handle
    batches: Sequence[Batch]
    stored_shape: tuple[int, int]
    is_part: bool = False


@dataclass(frozen=True)
class _SceneGraph:
    runner: Runner
    settings: SceneSettings
    reference: Path | None
    ancillary: SceneAncillary

    def restore(
        self, reader: Callable[[], ReadScene | LongScene], store: layer_steps.Store
    ) -> tuple[list[Handle], list[Handle]]:
        """The account of each part, and all their strips."""
        accounts, strips = [], []
        for zoned in self.zoned_parts(reader):
            account, *restored = self._restored(zoned)
            accounts.append(account)
            strips += self._strips(zoned, restored, store)
            del restored
        return accounts, strips

    def zoned_parts(self, reader: Callable[[], ReadScene | LongScene]) -> Iterator[_Zoned]:
        """One at a time: each is let go before the next is read."""
        read = (stage := Stage()).add("read", 0, reader)
        read, plan = self.runner.run(stage, [read, stage.add("plan", 0, scene_steps.plan_reading, read)])
        parts, shape = self.runner.fetch(plan)
        self.runner.stay_with(read)
        if not parts:
            located = self._located(read)
            del read, stage  # the positions may have moved
            yield self._zoned(located, shape, 1)[0]
            return
        fit, first_zone = self._fit_of_parts(read, parts), 1
        for part in parts:
            zoned, first_zone = self._zoned(
                self._located_part(read, part, fit), part.window.shape, first_zone
            )
            zoned.is_part = True
            yield zoned
            zoned.scene = None

    def add_fires(
        self, stage: Stage, zoned: _Zoned, backgrounds: Handle
    ) -> tuple[list[Handle], list[Handle]]:
        """Each batch's windows, and its fires."""
        windows = [
            stage.add("cut", index, scene_steps.cut, zoned.scene, backgrounds, batch)
            for index, batch in enumerate(zoned.batches)
        ]
        return windows, [
            stage.add("fire", index, zone_steps.detect, batch, self.settings.fires, interpreter_bound=True)
            for index, batch in enumerate(windows)
        ]

    def result(self, stage: Stage, last: Handle) -> Any:
        """Run the last stage, and bring its result here."""
        return self.runner.fetch(self.runner.run(stage, [last])[0])

    @property
    def _task_pixels(self) -> float:
        return _PIXELS_PER_S * self.runner.task_s

    def _located(self, read: Handle) -> list[Handle]:
        """The scene at its final positions, the user's mask if there is one, and the fit."""
        stated = (stage := Stage()).add("terrain", 0, scene_steps.add_terrain, read)
        # A given mask has the input's own positions, and so is laid on the scene before those move.
        given = stage.add("read", 1, self.ancillary.given_mask, stated, self.settings)
        fit = stage.add("navigate", 0, scene_steps.navigate, stated, self.settings.navigation)
        return self.runner.run(
            stage, [stage.add("relocate", 0, scene_steps.apply_fit, stated, fit), given, fit]
        )

    def _fit_of_parts(self, read: Handle, parts: Sequence[Part]) -> Handle:
        if not (settings := self.settings.navigation).enabled:
            return TURNED_OFF
        shores = []
        for part in parts:
            matched = (stage := Stage()).add("navigate", 0, scene_steps.match_part, read, part, settings)
            shores += self.runner.run(stage, [matched], wait=True)
        return self.runner.run(stage := Stage(), [stage.add("navigate", 0, scene_steps.fit_parts, shores)])[0]

    def _located_part(self, read: Handle, part: Part, fit: Handle) -> list[Handle]:
        stated = (stage := Stage()).add("read", 0, scene_steps.read_part, read, part)
        given = stage.add("read", 1, self.ancillary.given_mask, stated, self.settings)
        return [
            *self.runner.run(
                stage, [stage.add("relocate", 0, scene_steps.locate_part, stated, part, fit), given]
            ),
            fit,
        ]

    def _zoned(
        self, located: Sequence[Handle], shape: tuple[int, int], first_zone: int
    ) -> tuple[_Zoned, int]:
        """With the number that the next part's zones begin at."""
        (scene, given, fit), settings, stage = located, self.settings, Stage()
        expectation = stage.add("expect", 0, scene_steps.expect_conditions, scene, self.ancillary)
        strips = min(max(round(shape[0] * shape[1] / self._task_pixels), 1), shape[0])

        def add_masks(attempt: int, earlier: Handle) -> list[Handle]:
            survey = stage.add(
                "sample", attempt, scene_steps.survey, scene, expectation, earlier, settings.sky
            )
            return [
                stage.add(
                    "classify", attempt * strips + strip, scene_steps.mask_strip, scene, survey, strip, strips
                )
                for strip in range(strips)
            ]

        earlier: Handle = scene_steps.EarlierPass()
        masks = add_masks(0, earlier)
        if self.reference:
            earlier = stage.add(
                "reference", 0, scene_steps.load_earlier_pass, scene, masks, self.reference, settings
            )
            masks = add_masks(1, earlier)
        zoned = stage.add(
            "segment",
            0,
            scene_steps.segment,
            scene,
            expectation,
            earlier,
            masks,
            given,
            fit,
            first_zone,
            settings,
        )
        zoned, plan = self.runner.run(
            stage, [zoned, stage.add("plan", 0, scene_steps.plan_zones, zoned, self.runner.task_s)]
        )
        batches, stored_shape, next_zone = self.runner.fetch(plan)
        return _Zoned(zoned, batches, stored_shape), next_zone or first_zone

    def _restored(self, zoned: _Zoned) -> list[Handle]:
        """The account; then the blend, the air and the turbidity."""
        stage, scene, settings = Stage(), zoned.scene, self.settings
        windows, fires = self.add_fires(
            stage, zoned, stage.add("background", 0, scene_steps.interpolate_ground, scene)
        )
        burning, outcomes = stage.add("gather", 0, zone_steps.fire_pixels, fires), []
        add = partial(stage.add, interpreter_bound=True)
        for index in (index for index, batch in enumerate(zoned.batches) if batch.is_veiled):
            sharp = add("psf", index, zone_steps.deconvolve, windows[index], burning, settings.psf)
            corrected = add(
                "histogram", index, zone_steps.transform, windows[index], burning, sharp, settings
            )
            outcomes.append(add("regression", index, zone_steps.regress, corrected))

        blended = stage.add("blend", 0, layer_steps.join, scene, outcomes, burning, settings.restoration)
        air = stage.add("atmosphere", 0, layer_steps.correct, scene, blended, settings)
        turbidity = stage.add("turbidity", 0, layer_steps.find_turbid_air, scene, settings)
        account = stage.add("count", 0, Account.of, scene, blended, outcomes, fires, air, settings)
        return self.runner.run(stage, [account, blended, air, turbidity])

    def _strips(self, zoned: _Zoned, restored: Sequence[Handle], store: layer_steps.Store) -> list[Handle]:
        """A stage of its own, so that the zones are freed first."""
        (lines, samples), stage, strips = zoned.stored_shape, Stage(), []
        step = CHUNK_LINES * max(round(self._task_pixels / samples / CHUNK_LINES), 1)
        for index, top in enumerate(range(0, lines, step)):
            given = (
                store,
                zoned.scene,
                *restored,
                range(top, min(top + step, lines), CHUNK_LINES),
                self.settings,
            )
            strips.append(stage.add("layers", index, layer_steps.make_strips, *given))
        return self.runner.run(stage, strips, wait=zoned.is_part)
