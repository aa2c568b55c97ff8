import io

import numpy as np
import pytest
from PIL import Image

from avhrr_restore.catalogs.scene_products.pictures import Thumbnail, draw_pictures, thumbnail_step
from avhrr_restore.catalogs.scene_products.sheet import Panel, draw_sheet
from avhrr_restore.restoration.flags import Sky
from avhrr_restore.restoration.scene import Scene
from avhrr_restore.restoration.veil.results import RestoredScene
from tests.fire_scenes import BANDS

LONGEST_CAPTION = "Observed; unlit parts: warm amber, cold white"


def night_pictures(shape, t4=285.0, sky=Sky.CLEAR):
    def image(values, kind=np.float32):
        return np.broadcast_to(np.asarray(values, kind), shape)

    times = np.zeros(shape[0], "M8[ms]")
    scene = Scene({"4": image(t4)}, BANDS, image(0), image(0), image(120), times, image(0, np.uint16))
    restored = RestoredScene(scene, image(sky, np.uint8), {"4": image(np.nan)}, {})
    thumbnail = Thumbnail.of(scene, restored, image(1, np.uint16), 0, step := thumbnail_step(shape))
    pictures = draw_pictures(thumbnail, (np.array([0]), np.array([0])), step)
    return {name: Image.open(io.BytesIO(content)) for name, content in pictures.items()}


@pytest.mark.parametrize("shape", [(30, 2048), (11, 409), (13_000, 409), (36_000, 2048), (1200, 2048)])
def test_the_quicklook_fits_and_fills_a_screen_and_the_layers_stay_aligned(shape):
    pictures = night_pictures(shape)
    sheet = pictures.pop("quicklook.png")
    assert 1200 < sheet.width <= 2200
    assert 500 < sheet.height <= 1600
    ((width, height),) = {picture.size for picture in pictures.values()}
    assert height / width == pytest.approx(shape[0] / shape[1], rel=0.02)


@pytest.mark.parametrize("shape", [(1, 1), (1, 2048), (30, 2048), (11, 409), (3251, 103), (900, 7)])
def test_every_pixel_of_every_panel_shows_and_no_text_covers_one(shape):
    colours = [(0, 200, 40 * number) for number in range(6)]
    panels = [Panel(LONGEST_CAPTION, np.full((*shape, 3), colour, np.uint8)) for colour in colours]
    sheet = draw_sheet(panels, step=13)
    counts = {colour: count for count, colour in sheet.getcolors(2**16)}
    (shown,) = {counts[colour] for colour in colours}
    assert np.sqrt(shown / np.prod(shape)).is_integer()
    assert (np.asarray(sheet)[:, -8:] == 255).all()  # nor does the last caption run off the sheet


def test_at_night_a_few_kelvin_of_ground_show_beside_cloud():
    t4 = np.r_[np.linspace(283, 287, 200), np.full(100, 225)]
    picture = night_pictures((20, 300), t4, np.where(t4 > 250, Sky.CLEAR, Sky.CLOUD))["before.jpg"]
    cool, warm, cloud = np.asarray(picture.convert("L"), int)[10, [20, 180, 250]]
    assert warm - cool > 50
    assert cloud > 220


def test_a_scene_without_values_is_drawn_blank():
    assert np.asarray(night_pictures((20, 30), np.nan, Sky.NO_DATA)["before.jpg"]).max() < 40
