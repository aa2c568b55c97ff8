"""The units of work that end a scene's graph: in a folder, or in memory."""

import json
import time
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from avhrr_restore.catalogs.files.atomic import atomic_folder
from avhrr_restore.catalogs.scene_products.fire_table import COLUMNS, fire_rows, write_fire_tables
from avhrr_restore.catalogs.scene_products.metadata import Metadata
from avhrr_restore.catalogs.scene_products.outline import outline_of
from avhrr_restore.catalogs.scene_products.pictures import Thumbnail, draw_pictures, thumbnail_step
from avhrr_restore.catalogs.scene_products.scene_record import RECORD_NAME, SceneRecord, scene_folder
from avhrr_restore.catalogs.scene_products.writer import product_name, write_netcdf
from avhrr_restore.catalogs.scene_products.zone_table import held_out_errors, write_zone_table
from avhrr_restore.tasks.scene.account import Account, FireAccount
from avhrr_restore.tasks.scene.job import ALGORITHM_VERSION, SceneJob
from avhrr_restore.tasks.scene.layer_steps import Strip
from avhrr_restore.tasks.scene.runners import StepTimes
from avhrr_restore.tasks.scene.zone_steps import fire_pixels
from avhrr_restore.tasks.settings import SceneSettings

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

Strips = Sequence[Sequence[Strip]]
"""By task, in the order of their lines."""


def draw(accounts: Sequence[Account], strips: Strips) -> dict[str, bytes]:
    """The quick-look, and the report's pictures."""
    account, flat = Account.joined(accounts), _flat(strips)
    lines, samples = fire_pixels([account.fires.zones])
    if window := account.in_input:
        lines, samples = np.searchsorted(window.lines, lines), samples - window.samples.start
    step = thumbnail_step((sum(len(strip.line_times) for strip in flat), account.samples))
    return draw_pictures(Thumbnail.joined([strip.thumbnail for strip in flat]), (lines, samples), step)


def write(
    job: SceneJob,
    accounts: Sequence[Account],
    strips: Strips,
    pictures: Mapping[str, bytes],
    times: StepTimes,
) -> SceneRecord:
    """Publish the scene's folder, whole or not at all."""
    began, account, flat = time.perf_counter(), Account.joined(accounts), _flat(strips)
    info, fires, metadata = account.fires.info, account.fires, _metadata(account, flat, job.settings)
    with atomic_folder(scene_folder(job.out, info.scene_id, info.start), job.out) as folder:
        name = product_name(info)
        write_netcdf(folder / name, _images(flat), metadata)
        write_zone_table(folder / "zones.csv", account.zone_rows)
        write_fire_tables(folder, fires.zones, info)
        for picture, content in pictures.items():
            (folder / picture).write_bytes(content)
        record = SceneRecord(
            info=info,
            fingerprint=job.fingerprint,
            product=name,
            file_bytes={path.name: path.stat().st_size for path in sorted(folder.iterdir())},
            shape=metadata.shape,
            nadir_pixel_km=account.nadir_pixel_km,
            outline=outline_of([strip.border for strip in flat], account.nadir_pixel_km),
            sky_pixels=dict(account.sky_pixels),
            zones=len(account.zone_rows),
            held_out_error=held_out_errors(account.zone_rows),
            fires=sum(len(zone.lines) for zone in fires.zones),
            searched_share=fires.searched_share,
            step_seconds=_step_seconds(times | {("write", ""): time.perf_counter() - began}),
            notes=account.notes,
            cut=account.cut,
        )
        (folder / RECORD_NAME).write_text(record.model_dump_json(), "utf-8")
    return record


def as_dataset(settings: SceneSettings, accounts: Sequence[Account], strips: Strips) -> "xr.Dataset":
    """The product in memory."""
    from avhrr_restore.catalogs.scene_products.product_dataset import product_dataset

    flat = _flat(strips)
    return product_dataset(_images(flat), _metadata(Account.joined(accounts), flat, settings))


def as_fire_table(accounts: Sequence[FireAccount]) -> "pd.DataFrame":
    """The fire table in memory."""
    import pandas as pd

    fires = FireAccount.joined(accounts)
    table = pd.DataFrame(fire_rows(fires.zones, fires.info), columns=list(COLUMNS)).astype(COLUMNS)
    table.attrs = {
        "searched_share": fires.searched_share,
        "notes": [*fires.info.warnings, *fires.notes],
        **fires.sources_taken,
    }
    return table


def _flat(strips: Strips) -> list[Strip]:
    return [strip for made in strips for strip in made]


def _images(strips: Sequence[Strip]) -> list[Any]:
    return [image for strip in strips for image in strip.images]


def _metadata(account: Account, strips: Sequence[Strip], settings: SceneSettings) -> Metadata:
    times = np.concatenate([strip.line_times for strip in strips])
    provenance: dict[str, str | int | float] = {
        "algorithm_version": ALGORITHM_VERSION,
        "settings": json.dumps(settings.model_dump(mode="json")),
        "notes": "\n".join(account.notes) or "none",
        **account.provenance,
    }
    shape = len(times), account.samples
    return Metadata(account.fires.info, shape, account.nadir_pixel_km, times, provenance, account.in_input)


def _step_seconds(times: StepTimes) -> dict[str, float]:
    totals: dict[str, float] = {}
    for (step, _), seconds in times.items():
        totals[step] = totals.get(step, 0) + seconds
    return {step: round(seconds, 3) for step, seconds in totals.items()}
