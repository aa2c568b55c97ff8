"""Draw the manual's pictures from simulated passes: python docs/images/draw.py [NAME...]"""

import shutil
import sys
from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.colors import ListedColormap
from PIL import Image

sys.path.append(str(Path(__file__).resolve().parents[2]))

from avhrr_restore import (
    Gaussian,
    Overpass,
    Situation,
    Weather,
    estimate_from_edges,
    masked_wiener,
    read_scene,
    render,
    restore,
    stored_scenes,
    write_level1b,
)
from avhrr_restore.catalogs.expected.expect import with_terrain
from avhrr_restore.catalogs.expected.navigate import navigate_by_coasts
from avhrr_restore.catalogs.synthetic.radiometer import Radiometer
from avhrr_restore.restoration.settings import ALGORITHMS
from tests.blurred_ground import NOISE_SD, fields, through
from tests.flows.operating import command
from tests.manual_pages import DOCS, follow
from tests.record_scores import looks_at_nadir
from tests.simulated_record import SimulatedRecord

IMAGES = DOCS / "images"
SOUTHBOUND = Overpass(lines=260, over=(47, 41), ascending=False)  # so that north is up
MIDDLE = np.s_[20:240, 95:315]


def panels(count, height_in=3.6, **options):
    return plt.subplots(1, count, figsize=(11, height_in), layout="constrained", **options)[1]


def show(axes, image, title, unit=None, **options):
    shown = axes.imshow(image, interpolation="nearest", **options)
    axes.set(title=title, xticks=[], yticks=[], facecolor="#b9bec4")
    return axes.figure.colorbar(shown, label=unit, location="bottom", aspect=28) if unit else None


def save(name, dpi=100):
    plt.savefig(IMAGES / name, dpi=dpi, pil_kwargs={"optimize": True, "quality": 88})
    plt.close()


def veiled_pass():
    view = render(SOUTHBOUND, Weather(cloud=0.08, cirrus=0.35, fires=0))
    return view, restore(write_level1b(Path("archive"), SOUTHBOUND, view.observed))


def restoration():
    view, product = veiled_pass()
    axes, kelvin = panels(4), {"unit": "Channel 4, K", "cmap": "inferno", "vmin": 275, "vmax": 315}
    show(axes[0], view.observed["4"][MIDDLE], "Observed", **kelvin)
    show(axes[1], product.CHANNEL_4.where(product.sky <= 1)[MIDDLE], "Restored; grey is cloud", **kelvin)
    show(axes[2], view.clear["4"][MIDDLE], "True ground", **kelvin)
    sigma_k = product.CHANNEL_4_uncertainty.where(product.sky == 1)
    show(axes[3], sigma_k[MIDDLE], "Uncertainty where restored", "K", vmin=0, vmax=3)
    save("restoration.jpg")


def cloud_mask():
    view, product = veiled_pass()
    axes = panels(3, 4.7)
    colours = [view.observed["1"] / 45, view.observed["2"] / 45, (325 - view.observed["4"]) / 90]
    show(axes[0], np.dstack(colours).clip(0, 1)[MIDDLE] ** 0.7, "Channels 1, 2 and 4")
    show(axes[1], product.clear_probability[MIDDLE], "clear_probability", "Probability", vmin=0, vmax=1)
    classes = ListedColormap(["#3a9a5c", "#f0a830", "#c9ced4"])
    legend = show(axes[2], product.sky[MIDDLE], "sky", "Class", cmap=classes, vmin=-0.5, vmax=2.5)
    legend.set_ticks([0, 1, 2], labels=["clear", "veiled", "cloud"])
    save("cloud-mask.jpg")


def surface_temperature():
    _, product = veiled_pass()
    axes, kelvin = panels(3, 4.4), {"unit": "K", "cmap": "inferno", "vmin": 280, "vmax": 320}
    show(axes[0], product.CHANNEL_4.where(product.sky <= 1)[MIDDLE], "Channel 4, restored", **kelvin)
    show(axes[1], product.surface_temperature[MIDDLE], "Surface temperature", **kelvin)
    show(axes[2], product.surface_temperature_uncertainty[MIDDLE], "Its uncertainty", "K", vmin=0, vmax=4)
    save("surface-temperature.jpg")


def deconvolution():
    true = fields()
    blurred = through(Gaussian(1.5), true)
    psf = estimate_from_edges(blurred, true).psf
    images = {
        "Blurred by 1.5 px": blurred,
        f"Deconvolved; estimated {psf.sigma_px:.2f} px": masked_wiener(blurred, psf, noise_sd=NOISE_SD),
        "True": true,
    }
    for axes, (title, image) in zip(panels(3, 3.9), images.items(), strict=True):
        show(axes, image[40:120, 40:120] - image.mean(), title, cmap="gray", vmin=-5, vmax=5)
    save("deconvolution.jpg")


def navigation():
    late = Overpass(kind="LAC", lines=600, over=(24, 38), ascending=False, clock_error_s=1, roll_deg=0.2)
    stated = read_scene(write_level1b(Path("archive"), late, render(late, Weather(0, 0, 0, 0)).observed))[0]
    scenes = {"As the file gives it": with_terrain(stated), "Corrected": navigate_by_coasts(stated)[0]}
    box = np.s_[200:380, 900:1160]
    for axes, (title, scene) in zip(panels(2, 4.1), scenes.items(), strict=True):
        show(axes, scene.channels["2"][box], title, cmap="gray")
        axes.contour(scene.terrain.water_share[box], [0.5], colors="#ff9d1c", linewidths=0.9)
    save("navigation.jpg")


def fires():
    angles_deg = np.arange(0, 70, 5)
    axes = panels(2, 4, sharey=True)
    for one, (title, sun_deg) in zip(axes, {"By day": 45, "By night": 120}.items(), strict=True):
        for name in ALGORITHMS:
            situations = [
                Situation(1, view_zenith_deg=angle, solar_zenith_deg=sun_deg) for angle in angles_deg
            ]
            areas_m2 = [situation.smallest_area_m2(name) for situation in situations]
            one.semilogy(angles_deg, areas_m2, label=name, linewidth=3 if name == ALGORITHMS[0] else 1.2)
        one.set(title=title, xlabel="View zenith angle, degrees")
    axes[0].set_ylabel("Smallest fire of 800 K in LAC, m²")
    plt.gcf().legend(*axes[0].get_legend_handles_labels(), loc="outside right center", frameon=False)
    save("fires.png")


def record():
    looks, seen, at_nadir = looks_at_nadir(SimulatedRecord(clear_share=0.6), "1995-JJA")
    angles_deg = np.full(len(looks), np.nan)
    for day, (_, _, pixels) in enumerate(looks):
        angles_deg[day] = pixels["sensor_zenith_angle"][0] * np.sign(pixels["sensor_azimuth_angle"][0] - 180)
    axes = panels(1)
    axes.plot(angles_deg, seen[:, 0], "o", color="#d9822b", label="as seen")
    axes.plot(angles_deg, at_nadir[:, 0], "o", color="#1f6fb2", label="at nadir, with the sun at 45°")
    axes.set(xlabel="View zenith angle, degrees; the afternoon sun is behind on the right")
    axes.set(ylabel="Surface reflectance, channel 2")
    axes.legend(frameon=False)
    save("record.png")


def calibration():
    radiometer, axes = Radiometer(Overpass()), panels(2)
    for one, names, unit in zip(
        axes, (["1", "2"], ["3b", "4", "5"]), ("Albedo, %", "Temperature, K"), strict=True
    ):
        for name in names:
            one.plot(radiometer.values(name), label=f"channel {name}")
        one.set(xlabel="Count, NOAA-19 in July 2012", ylabel=unit)
        one.legend(frameon=False)
    save("calibration.png")


def tutorial():
    product = follow(DOCS / "tutorial.md", "python", "sh")["file"]
    Image.open(product.with_name("quicklook.png")).convert("RGB").save(IMAGES / "quicklook.jpg", quality=85)
    shutil.copy("series.png", IMAGES)


def demo():
    out = Path("demo-output")
    assert command("demo", "--out", out).status == 0
    folder, scene = max(stored_scenes(out), key=lambda scene: scene[1].sky_pixels["veiled"])
    is_northbound = scene.outline[0][1] < scene.outline[len(scene.outline) // 2][1]
    before, after = (
        Image.open(folder / name).rotate(180 * is_northbound) for name in ("before.jpg", "after.jpg")
    )
    images = {
        "A synthetic GAC pass": before,
        "Restored; a fire is ringed": after,
        "One place over two years, from the cube": Image.open(out / "series.png"),
    }
    widths = [image.width / image.height for image in images.values()]
    sheet = panels(3, 10.6 / sum(widths) + 0.45, width_ratios=widths)
    for axes, (title, image) in zip(sheet, images.items(), strict=True):
        axes.imshow(image)
        axes.set_title(title, loc="left", fontsize=10)
        axes.set_axis_off()
    save("demo.jpg", dpi=140)


PICTURES = [demo, tutorial, calibration, navigation, cloud_mask, restoration, deconvolution, fires]
PICTURES += [surface_temperature, record]

if __name__ == "__main__":
    plt.rcParams.update({"backend": "agg", "axes.spines.top": False, "axes.spines.right": False})
    for draw in PICTURES:
        if draw.__name__ in sys.argv[1:] or not sys.argv[1:]:
            with TemporaryDirectory() as folder, chdir(folder):
                draw()
