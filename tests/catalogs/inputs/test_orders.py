"""Every form in which NOAA CLASS delivers a file, against the packed one and against GDAL's driver."""

import gzip
from dataclasses import replace

import numpy as np
import pytest
import rasterio

from avhrr_restore import InputError, Quality, ReadingSettings, read_scene, write_level1b
from avhrr_restore.catalogs.inputs.header import read_header, require_level1b
from avhrr_restore.catalogs.inputs.level1b.record_forms import COUNTS_OFFSET
from avhrr_restore.catalogs.inputs.level1b.repacking import as_packed, unpack
from avhrr_restore.catalogs.inputs.source import Source
from avhrr_restore.catalogs.inputs.unpacking import open_content
from tests.input_files import FORMATS, KLM_GAC, assert_same_scene, ramps, touches_box, write_ramps
from tests.order_writer import as_order

NOAA_FORMATS = [name for name in FORMATS if name.startswith(("POD", "KLM"))]
SUBSETS = ["12345", "1245", "124", "45", "4"]


def our_counts(path, settings):
    with open_content(source := Source.of(path), settings) as content:
        layout = require_level1b(source, content, settings, None)
    data, layout = as_packed(path.read_bytes(), layout)
    records = np.frombuffer(data, ">u4", offset=layout.data_offset).reshape(-1, layout.record_bytes // 4)
    return unpack(records[:, COUNTS_OFFSET[layout.format] // 4 :], layout.samples)


def gdal_counts(path):
    with rasterio.Env(L1B_AUTO_FLIP="NO"), rasterio.open(path, driver="L1B") as dataset:
        counts = dataset.read()
        # It turns a northbound pass, to put north at the top.
        return counts[:, ::-1, ::-1] if dataset.tags()["LOCATION"] == "Ascending" else counts


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
@pytest.mark.parametrize("name", NOAA_FORMATS)
def test_gdal_gives_the_same_counts_in_every_form(tmp_path, name):
    overpass, order, bare = FORMATS[name][1], tmp_path / "order", tmp_path / "bare"
    packed = write_ramps(tmp_path, name, archive_header=True)
    np.testing.assert_array_equal(our_counts(packed, ReadingSettings()), gdal_counts(packed))
    data = write_ramps(tmp_path, name).read_bytes()
    for bits in (8, 16):
        for channels in SUBSETS:
            order.write_bytes(as_order(data, overpass, bits, channels))
            bare.write_bytes(as_order(data, overpass, bits, channels, archive_header=False))
            expected, slots = (
                gdal_counts(order) << (2 if bits == 8 else 0),
                [int(one) - 1 for one in channels],
            )
            assert expected.std() > 10
            np.testing.assert_array_equal(our_counts(order, ReadingSettings())[slots], expected)
            np.testing.assert_array_equal(
                our_counts(bare, ReadingSettings(order_channels=list(channels)))[slots], expected
            )


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
def test_gdal_gives_the_same_counts_of_real_files(data, tmp_path):
    for path, front_bytes in (
        (next(data.glob("avhrr/NSS*")), 122),
        (next(data.glob("world/scenes/NSS*")), 512),
    ):
        # Without an archive header GDAL misplaces the records, or does not know the file.
        front = (b" " * 30 + path.name.encode()).ljust(97) + b"YYYYY".ljust(20, b"N") + b"10"
        (order := tmp_path / path.name).write_bytes(front.ljust(front_bytes) + path.read_bytes())
        np.testing.assert_array_equal(our_counts(path, ReadingSettings()), gdal_counts(order))


@pytest.mark.parametrize("archive_header", [True, False])
@pytest.mark.parametrize("name", ["KLM GAC", "KLM LAC", "POD GAC", "POD LAC"])
def test_16_bits_give_the_same_scene_and_8_bits_nearly(tmp_path, name, archive_header):
    path, overpass = write_ramps(tmp_path, name), FORMATS[name][1]
    (clean, clean_info), data = read_scene(path), path.read_bytes()
    path.write_bytes(gzip.compress(as_order(data, overpass, 16, archive_header=archive_header), 1))
    scene, info = read_scene(path)
    assert_same_scene(scene, clean)
    assert (info.scene_id, info.warnings) == (clean_info.scene_id, ())
    path.write_bytes(as_order(data, overpass, 8, archive_header=archive_header))
    scene, info = read_scene(path)
    assert "8-bit" in info.warnings[0]
    for channel, image in scene.channels.items():
        error = image - clean.channels[channel]
        assert np.abs(error).max() < 0.5 and abs(error.mean()) < 0.02
        assert scene.bands[channel].noise > max(clean.bands[channel].noise, 0.7 * error.std())
    assert touches_box(Source.of(path), (-180, -90, 180, 90)) and not touches_box(
        Source.of(path), (0, -80, 5, -70)
    )


@pytest.mark.parametrize("bits", [8, 16])
def test_a_subset_has_its_channels_and_its_fire(tmp_path, bits):
    channels = ramps(KLM_GAC)
    channels["3b"][5, 100] = 400
    path = write_level1b(tmp_path, KLM_GAC, channels)
    path.write_bytes(as_order(path.read_bytes(), KLM_GAC, bits, "134"))
    scene, _ = read_scene(path)
    assert list(scene.channels) == ["1", "3b", "4"]
    assert np.argwhere(Quality.SATURATED.is_set(scene.quality)).tolist() == [[5, 100]]
    np.testing.assert_allclose(scene.channels["4"], channels["4"], atol=0.6)


def test_a_subset_that_does_not_name_its_channels_is_not_guessed(tmp_path):
    path = write_ramps(tmp_path)
    data = path.read_bytes()
    path.write_bytes(as_order(data, KLM_GAC, 16, "24", archive_header=False))
    for settings in (ReadingSettings(), ReadingSettings(order_channels="1,2,3b,4")):
        with pytest.raises(InputError, match=r"16-bit order of 2 of the 5 channels.*reading.order_channels"):
            read_header(path, settings)
    assert list(read_scene(path, ReadingSettings(order_channels="4, 2"))[0].channels) == ["2", "4"]
    path.write_bytes(as_order(data, KLM_GAC, 16, "12"))
    with pytest.raises(InputError, match="channel 4 is needed"):
        read_header(path)


@pytest.mark.parametrize("word_size", [b"  ", b"10", b"08"])
def test_the_records_outvote_an_archive_header_with_another_word_size(tmp_path, word_size):
    path = write_ramps(tmp_path, "POD GAC")
    clean, data = read_scene(path)[0], bytearray(as_order(path.read_bytes(), FORMATS["POD GAC"][1], 16))
    data[117:119] = word_size
    path.write_bytes(data)
    assert_same_scene(read_scene(path)[0], clean)


def test_an_order_that_is_cut_short_or_starts_in_noise_or_has_one_line(tmp_path):
    path = write_ramps(tmp_path)
    data = bytearray(as_order(path.read_bytes(), KLM_GAC, 16, archive_header=False))
    data[5632 : 9 * 5632] = bytes(8 * 5632)
    path.write_bytes(data[:-1000])
    np.testing.assert_allclose(read_scene(path)[0].channels["4"][8:], ramps(KLM_GAC)["4"][8:59], atol=0.25)
    single = replace(KLM_GAC, lines=1)
    path.write_bytes(
        as_order(write_ramps(tmp_path, overpass=single).read_bytes(), single, 8, archive_header=False)
    )
    assert read_header(path).lines == 1
