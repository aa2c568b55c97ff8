import h5py
import numpy as np
import pytest
import xarray as xr

from avhrr_restore import InputError, Overpass, render, restore_file, write_level1b
from avhrr_restore.catalogs.scene_products.reader import open_product


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    view, folder = render(Overpass(lines=300)), tmp_path_factory.mktemp("reader")
    return restore_file(
        write_level1b(folder, view.overpass, view.observed, flagged_lines=range(250, 300)), folder / "out"
    )


@pytest.mark.parametrize(
    "storage", [None, {}, {"zlib": True, "shuffle": False}, {"zlib": True, "chunksizes": (7, 50)}]
)
def test_pixels_are_those_that_xarray_reads_however_the_file_was_saved_again(storage, path, tmp_path):
    expected, random = xr.load_dataset(path), np.random.default_rng(0)
    if storage is not None:
        packed = xr.load_dataset(path, decode_cf=False).drop_encoding()
        packed.to_netcdf(
            path := tmp_path / "copy.nc",
            encoding={name: storage for name in packed if packed[name].ndim == 2},
        )
    with open_product(path) as reader:
        assert {"CHANNEL_4", "ndvi", "quality", "latitude"} < set(reader.images)
        assert (
            reader.attributes("CHANNEL_4")["units"] == "K"
            and reader.attributes()["input_sha256"] == expected.input_sha256
        )
        for low, high in (((0, 0), (300, 409)), ((255, 130), (258, 140)), ((256, 0), (300, 5))):
            lines, samples = random.integers(low, high, (500, 2)).T
            for name, values in reader.pick(reader.images, lines, samples).items():
                np.testing.assert_allclose(values, expected[name].values[lines, samples], atol=1e-4)


def test_a_damaged_chunk_is_blamed_on_the_file(path, tmp_path):
    with h5py.File(path) as file:
        start = file["CHANNEL_4"].id.get_chunk_info(0).byte_offset
    content = bytearray(path.read_bytes())
    content[start + 200 : start + 300] = bytes(100)
    (damaged := tmp_path / "damaged.nc").write_bytes(content)
    with (
        open_product(damaged) as reader,
        pytest.raises(InputError, match=r"damaged\.nc: cannot be read: a chunk"),
    ):
        reader.image("CHANNEL_4")
