"""The report, in Chromium, on a folder with one product of the real pipeline and some made-up ones."""

import io
import re
import shutil
from datetime import timedelta

import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import expect, sync_playwright

from avhrr_restore.catalogs.inputs.source import Source
from avhrr_restore.catalogs.inputs.survey import SceneOutcome
from avhrr_restore.catalogs.run_products.history import keep_summary
from avhrr_restore.catalogs.run_products.report.page import write_report
from avhrr_restore.catalogs.run_products.report.record_view import RecordView
from avhrr_restore.catalogs.run_products.summary import RunSummary, SeasonOutcome, write_summary
from avhrr_restore.catalogs.season_products.previews import UNSEEN_COLOUR
from avhrr_restore.catalogs.seasons import season_of
from avhrr_restore.catalogs.settings import GridSettings
from avhrr_restore.catalogs.synthetic.overpass import Overpass
from avhrr_restore.catalogs.synthetic.rendering import write_scene
from avhrr_restore.restoration.flags import Quality, Sky
from avhrr_restore.tasks.scene.graph import restore_scene
from avhrr_restore.tasks.scene.job import SceneJob
from avhrr_restore.tasks.season.build import update_seasons
from avhrr_restore.tasks.settings import SceneSettings
from tests.browser import chromium_path
from tests.released_folder import unpack_first_release
from tests.stored_cube import grow, plan_of, store_season
from tests.stored_scenes import NOON, patch, read_bands, store_scene

MARKUP = "<img src=x onerror=alert(1)>&amp;\"'<!--<script>"
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]


@pytest.fixture(scope="module")
def browser():
    path = chromium_path()
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=QUIET)


@pytest.fixture(scope="module")
def out(browser, tmp_path_factory):
    root = tmp_path_factory.mktemp("report")
    out = root / "first place"
    level1b = write_scene(root, Overpass(lines=96)).rename(root / f"{MARKUP}.l1b")
    restore_scene(SceneJob(Source.of(level1b), out, SceneSettings()), threads=1)
    sky = np.digitize(np.indices((40, 50))[1], [20, 30])
    for day in range(10):
        images = {"sky": sky, "CHANNEL_4_method": 4, "solar_zenith_angle": 100 if day == 9 else 60}
        record = {"notes": [f"</script>{MARKUP}"], "held_out_error": {"4": day / 10}}
        store_scene(out, NOON + timedelta(days=day), patch(180, 60), record=record, CHANNEL_1=5, **images)
    assert {season.status for season in update_seasons(out)} == {"done"}
    inputs = [
        SceneOutcome(input=MARKUP, status=status, reason=f"{MARKUP} is cut short")
        for status in ("failed", "skipped")
    ]
    seasons = [SeasonOutcome(name="1999-SON", status="failed", reason="the disk is full")]
    noted = [SeasonOutcome(name="2001-MAM", status="unchanged", reason=MARKUP)]
    for summary in (
        RunSummary(started=NOON - timedelta(days=2), finished=NOON, scenes=inputs, seasons=noted),
        RunSummary(started=NOON - timedelta(days=1), state="running"),
        RunSummary(started=NOON, finished=NOON + timedelta(hours=3), scenes=inputs, seasons=seasons + noted),
    ):
        write_summary(out, summary)
        keep_summary(out)
    write_report(out)
    return out.rename(root / "moved #2")


@pytest.fixture
def page(browser, out):
    """Every test also shows that the console stays clean and that nothing outside the folder is fetched."""
    page, trouble = browser.new_page(), []
    for event in ("console", "pageerror", "requestfailed", "dialog"):
        page.on(event, trouble.append)
    page.on("request", lambda request: request.url.startswith(out.as_uri()) or trouble.append(request))
    page.goto((out / "report.html").as_uri())
    yield page
    page.close()
    assert not trouble


def picture(locator):
    for image in locator.locator("img:visible").all():
        image.scroll_into_view_if_needed()
        image.evaluate("image => image.decode()")
    return locator.screenshot()


@pytest.mark.parametrize("selector", ["#scene-compare", ".season:visible .compare"])
def test_the_slider_follows_the_mouse_and_the_keys(page, selector):
    compare = page.locator(selector)
    before, box = picture(compare), compare.bounding_box()
    page.mouse.move(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
    page.mouse.down()
    page.mouse.move(box["x"] + box["width"] * 0.2, box["y"] + box["height"] / 2)
    page.mouse.up()
    clip = compare.locator(".before:visible").evaluate("image => getComputedStyle(image).clipPath")
    assert float(re.search(r"([\d.]+)%", clip)[1]) == pytest.approx(80, abs=1)
    assert picture(compare) != before
    page.keyboard.press("End")
    assert compare.locator(".divider").bounding_box()["x"] == pytest.approx(box["x"] + box["width"], abs=2)


def test_a_scene_shows_its_sky_zones_and_uncertainty(page):
    pictures = set()
    for layer in ("Sky", "Zones", "Uncertainty", "After"):
        page.locator("#scene-layers").get_by_text(layer).click()
        pictures.add(picture(page.locator("#scene-compare")))
    assert len(pictures) == 4


def test_markup_in_names_reasons_and_notes_stays_text(page):
    expect(page.locator("#scene-facts code")).to_have_text(f"{MARKUP}.l1b")
    expect(page.locator("#failures li").first).to_have_text(f"{MARKUP}{MARKUP} is cut short")
    page.locator("#scene-list button").first.click()
    expect(page.locator("#scene-facts p")).to_have_text(f"</script>{MARKUP}")
    assert page.locator("img[src=x]").count() == 0


def test_each_season_states_the_ground_that_restoration_added(page):
    stated = page.locator(".season:visible .ground strong").first.inner_text()
    assert float(re.match(r"([\d.]+)\s% more ground", stated)[1]) == pytest.approx(50, abs=1)
    page.get_by_role("button", name="Night").click()
    assert "night_CHANNEL_4" in page.locator(".season:visible img:visible").first.get_attribute("src")
    page.select_option("#season-choice", "2012-JJA")
    expect(page.locator(".season:visible")).to_contain_text("Strongest events")
    assert page.locator(".season:visible .events circle").count() > 0


def test_failures_and_times_are_told(page):
    expect(page.locator(".status")).to_have_text("1 input failed")
    for text in ("season 1999-SON: the disk is full", "took 3.0 h", "1 input skipped", "regression"):
        expect(page.locator("#run")).to_contain_text(text)


def test_earlier_runs_are_listed_newest_first_with_what_went_wrong(page):
    runs = page.locator("#history details")
    expect(runs.locator("summary")).to_have_text(
        ["2001-04-11 12:00 killed no input recorded", "2001-04-10 12:00 failed 1 skipped, 1 failed 2001-MAM"]
    )
    runs.last.locator("summary").click()
    for text in (f"2001-MAM unchanged: {MARKUP}", f"{MARKUP} is cut short"):
        expect(runs.last.get_by_text(text)).to_be_visible()


def test_what_the_run_said_of_a_season_stands_above_its_map(page):
    expect(page.locator(".season:visible .notice")).to_have_text(f"The latest run notes: {MARKUP}")


def test_scenes_are_paged_found_and_sorted(page):
    expect(page.locator("#scene-range")).to_have_text("9–11 of 11")
    page.fill("#scene-search", "noaa-14 2001-04-1")
    expect(page.locator("#scene-range")).to_have_text("1–8 of 8")
    page.select_option("#scene-order", "error")
    expect(page.locator("#scene-list strong").first).to_have_text("2001-04-19 12:00")
    page.fill("#scene-search", "metop")
    expect(page.locator("#scene-range")).to_have_text("No scene matches.")


def test_nothing_overflows_a_phone(page):
    page.set_viewport_size({"width": 360, "height": 700})
    for season in ("2001-MAM", "2012-JJA"):
        page.select_option("#season-choice", season)
        assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_every_link_leads_to_a_file(page, out):
    links = page.eval_on_selector_all("a:not([href^='#'])", "links => links.map(link => link.href)")
    assert len(links) > 10
    assert set(links) <= {path.as_uri() for path in out.rglob("*")}


def colour_shares(page):
    """Of the map's pixels, with nothing drawn over it, by the names in the legend."""
    page.add_style_tag(content=".compare > :not([data-layer]) { display: none }")
    pixels = np.asarray(Image.open(io.BytesIO(picture(page.locator(".season:visible .compare")))))[..., :3]
    shares = {}
    for name in ("Never seen", "Seen, but no value here"):
        swatch = page.locator(".season:visible .legend").get_by_text(name).locator("i")
        colour = re.findall(r"\d+", swatch.evaluate("swatch => getComputedStyle(swatch).backgroundColor"))
        shares[name] = (np.abs(pixels - np.array(colour, int)).max(axis=2) < 12).mean()
    return shares


@pytest.mark.parametrize("cloudy", [0, 0.2])
def test_the_grey_on_either_side_of_the_map_is_the_area_never_seen(browser, tmp_path, cloudy):
    """Stripes of cloud, veil, shadow and water, whose NDVI just under zero must not be grey either."""
    down = np.indices((200, 100))[0] / 200
    images = {
        "sky": np.select([down < cloudy, down < 0.4], [Sky.CLOUD, Sky.VEILED], Sky.CLEAR),
        "quality": np.where(down > 0.8, Quality.SHADOW, 0),
        "CHANNEL_2": np.interp(down, [0.4, 0.8], [6, 12]),
    }
    where = np.meshgrid(np.linspace(-0.01, 1.01, 100), np.linspace(1, 0, 200))
    store_scene(
        tmp_path, where=where, pixel_km=1, CHANNEL_1=10, CHANNEL_1_method=3, CHANNEL_2_method=3, **images
    )
    update_seasons(tmp_path, grid=GridSettings(crs="EPSG:4326", resolution=0.005, bounds=(0, 0, 1, 1)))
    with browser.new_page() as page:
        page.goto(write_report(tmp_path).as_uri())
        stated = page.get_by_role("row", name="Never seen").locator("td").last.inner_text()
        assert float(stated.split()[0]) / 100 == pytest.approx(cloudy, abs=0.01)
        for divide, gaps in ((0, 0.2), (100, 0.6 - cloudy)):
            page.locator(".season .compare").evaluate(
                f"map => map.style.setProperty('--divide', '{divide}%')"
            )
            shares = colour_shares(page)
            assert shares["Never seen"] == pytest.approx(cloudy, abs=0.01 if cloudy else 0.002)
            assert shares["Seen, but no value here"] == pytest.approx(gaps, abs=0.02)


def test_released_seasons_without_their_scenes_keep_their_maps_and_gain_coasts_and_colours(browser, tmp_path):
    out = unpack_first_release(tmp_path)
    shutil.rmtree(out / "scenes")
    stored = {path: path.read_bytes() for path in out.glob("seasons/*/*")}
    with browser.new_page() as page:
        page.goto(write_report(out).as_uri())
        expect(page.locator("#season-choice option")).to_have_text(
            ["2001-MAM (2 scenes)", "2001-JJA (1 scene)"]
        )
        expect(page.locator(".season:visible")).to_contain_text("the folder now holds none")
        page.select_option("#season-choice", "2001-MAM")
        compare = page.locator(".season:visible .compare")
        with_coast = picture(compare)
        compare.locator(".coastline").evaluate("coast => coast.remove()")
        assert picture(compare) != with_coast
        shown = compare.locator("img:visible").evaluate_all("all => all.map(one => one.getAttribute('src'))")
    bands = read_bands(out / "seasons/2001-MAM/2001-MAM_day.tif")
    never_seen = bands["clear_count"] + bands["restored_count"] == 0
    assert never_seen.any() and len(shown) == 2
    for name in shown:
        grey = (np.asarray(Image.open(out / name).convert("RGB")) == UNSEEN_COLOUR).all(axis=2)
        np.testing.assert_array_equal(grey, never_seen)
    assert {path: path.read_bytes() for path in out.glob("seasons/*/*")} == stored


def test_map_files_are_drawn_once_and_go_with_their_season(tmp_path):
    out = unpack_first_release(tmp_path)
    write_report(out)
    (own := out / "report_files/notes.txt").write_text("mine")
    drawn = {path: path.stat().st_mtime_ns for path in own.parent.iterdir() if "2001-JJA" not in path.name}
    shutil.rmtree(out / "seasons/2001-JJA")
    write_report(out)
    assert {path: path.stat().st_mtime_ns for path in own.parent.iterdir()} == drawn


@pytest.mark.parametrize("status", ["done", "unchanged"])
@pytest.mark.parametrize("month", [1, 7])
def test_the_report_opens_on_the_season_and_a_scene_just_run(browser, tmp_path, month, status):
    """The spring is larger and more restored, and a released summary lists it as well."""
    spring = [store_scene(tmp_path, NOON + timedelta(days=day), sky=1) for day in range(2)]
    folders = {number: store_scene(tmp_path, NOON.replace(month=number)) for number in (1, 7)}
    start = NOON.replace(month=month)
    scenes = [SceneOutcome(input=one.name, status="skipped", scene_id=one.name, start=NOON) for one in spring]
    scenes.append(SceneOutcome(input="new", status=status, scene_id=folders[month].name, start=start))
    seasons = [SeasonOutcome(name=f"2001-{name}", status="unchanged") for name in ("DJF", "MAM", "JJA")]
    write_summary(tmp_path, RunSummary(started=NOON, scenes=scenes, seasons=seasons))
    with browser.new_page() as page:
        page.goto(write_report(tmp_path).as_uri())
        expect(page.locator(".season:visible")).to_have_attribute("data-season", season_of(start))
        expect(page.locator("#season-choice")).to_have_value(season_of(start))
        expect(page.locator("#scene-title")).to_contain_text(f"{start:%Y-%m-%d}")


def test_a_folder_without_scenes_seasons_or_a_readable_summary_still_gets_a_report(tmp_path):
    folder = store_scene(tmp_path)
    (tmp_path / "summary.json").write_text("{")
    assert "This season has no composite" in write_report(tmp_path).read_text(encoding="utf-8")
    shutil.rmtree(folder)
    write_summary(tmp_path, RunSummary(started=NOON))
    assert "no scene was found" in write_report(tmp_path).read_text(encoding="utf-8")


def test_the_record_is_charted_on_its_axes_and_breaks_between_seasons(browser, tmp_path):
    store_season(tmp_path, "2001-MAM", {3: 0.2, 35: 0.5})
    store_season(tmp_path, "2002-MAM", {3: 0.6, 13: 0.3})
    grow(plan_of(tmp_path), "2001-MAM", "2002-MAM")
    page = browser.new_page()
    page.goto(write_report(tmp_path).as_uri())
    chart = page.locator("#record .chart").first
    expect(page.locator("#record .lead")).to_contain_text(
        "0 % is restored from under haze and thin cloud, and 33 % fills"
    )
    assert chart.locator(".filled .line").get_attribute("d").count("M") == 2
    dots = chart.locator(".seen .dots").first.evaluate("path => path.getBoundingClientRect()")
    for label, y in (("0.6", dots["top"]), ("0.2", dots["bottom"])):
        tick = chart.get_by_text(label, exact=True).bounding_box()
        assert tick["y"] + tick["height"] / 2 == pytest.approx(y, abs=5)
    page.close()


def test_a_record_of_one_dekad_has_an_axis_that_can_be_read(tmp_path):
    store_season(tmp_path, "2001-MAM", {3: 0.6842})
    grow(plan_of(tmp_path), "2001-MAM")
    labels = [label for _, label in RecordView.of(tmp_path).charts[0].value_ticks]
    assert labels == ["0.6", "0.65", "0.7", "0.75"]
