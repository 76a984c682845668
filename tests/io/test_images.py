"""Images give their own numbers: counts, pages, bands, masks and sets of files. And their units come back."""

import itertools
import warnings
from pathlib import Path

import numpy as np
import pytest
import rasterio
import tifffile
import xarray as xr
from PIL import Image

import esbench as es
from esbench import InputError
from esbench.io import arrays
from tests.support.files import BLUR, CUBE, IMAGE, same, solved
from tests.support.files import in_a_folder as in_a_folder

pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
COUNTS = np.random.default_rng(0).poisson(IMAGE + 5)
PICTURES = [("a.tif", "u1"), ("a.tif", "u2"), ("a.tif", "i2"), ("a.png", "u1"), ("a.png", "u2")]


def save(name, values):
    tifffile.imwrite(name, values) if name.endswith(".tif") else Image.fromarray(values).save(name)
    return np.iinfo(values.dtype).max


@pytest.mark.parametrize(("name", "kind"), PICTURES)
@pytest.mark.parametrize(
    ("noise", "share"), [("poisson", 1), ("poisson:2,10,1", 2), ("poisson:0.25,1", 0.25)]
)
def test_counts_are_the_files_own_integers(run, name, kind, noise, share):
    stored = np.rint(share * COUNTS).astype(kind)
    save(name, stored)
    outcome = solved(run, f"--data {name} --noise {noise} --output x.npy")
    with warnings.catch_warnings(action="ignore"):
        assert same(np.load("x.npy"), es.solve(BLUR, stored, noise=noise).x) and "scaled" not in outcome.out


@pytest.mark.parametrize(("name", "kind"), PICTURES)
@pytest.mark.parametrize("white", [None, 127])
def test_a_gain_may_be_in_the_scaled_units(run, name, kind, white):
    """So many photons are white, or else each adds 1."""
    step = np.iinfo(kind).max // white if white else 1
    scale = save(name, stored := (step * COUNTS.clip(0, 127)).astype(kind))
    noise = f"poisson:{step / scale},{5 * step / scale}"
    outcome = solved(run, f"--data {name}:scale=yes --noise {noise} --output x.npy")
    with warnings.catch_warnings(action="ignore"):
        assert same(np.load("x.npy"), es.solve(BLUR, stored / scale, noise=noise).x)
    assert f"{name}, divided by {scale:,}" in outcome.out


def test_the_option_settles_the_units_of_a_gain(run):
    save("a.png", COUNTS.astype("u1"))
    assert "divided by 255" in solved(run, "--data a.png:scale=yes --noise poisson:0.25").out
    assert "divided" not in solved(run, "--data a.png:scale=no --noise poisson:0.004").out


def test_counts_go_back_into_a_png_and_may_start_from_an_image(run):
    save("a.png", COUNTS.astype("u1"))
    solved(run, "--data a.png --noise poisson --x0 a.png --output x.png")
    x = es.solve(BLUR, COUNTS, noise="poisson", x0=COUNTS).x
    assert np.abs(arrays.read_array("x.png:scale=no") - x).max() <= 0.51


def test_the_report_names_each_file_that_was_scaled(run):
    save("a.tif", COUNTS.astype("u2"))
    save("bright.tif", 257 * COUNTS.astype("u2"))
    save("levels.png", np.full(COUNTS.shape, 7, "u1"))
    outcome = solved(run, "--data bright.tif --noise-level levels.png --format json")
    assert outcome.json["config"]["scaled"] == {"bright.tif": 65535, "levels.png": 255}
    outcome = solved(run, "--data a.tif:scale=no --noise-level levels.png:scale=no --output x.npy")
    assert "scaled" not in outcome.out and same(np.load("x.npy"), es.solve(BLUR, COUNTS, 7 + 0 * COUNTS).x)


def test_a_problem_from_an_image_says_so_too(run):
    save("a.png", COUNTS.astype("u1"))
    assert "divided by 255" in run("oracles --image a.png --format json").json["note"]


def test_each_page_has_its_own_scale():
    whites = [np.uint8(255), np.uint16(65535), np.int16(32767), np.float32(1)]
    for pair in itertools.permutations(whites, 2):
        with tifffile.TiffWriter("a.tif") as file:
            for white in pair:
                file.write(np.full((5, 6), white), metadata=None)
        assert same(arrays.read_array("a.tif"), np.ones((2, 5, 6)))
        assert (arrays.read_array("a.tif[1]:scale=no") == pair[1]).all()
        with pytest.raises(InputError, match="differ in depth"):
            arrays.read_array("a.tif:scale=no")


@pytest.mark.parametrize("options", [{"photometric": "miniswhite"}, {"extratags": [(274, "H", 1, 3)]}])
def test_pages_that_are_shown_in_different_ways_are_refused(options):
    with tifffile.TiffWriter("a.tif") as file:
        file.write(CUBE[0].astype("u1"), metadata=None)
        file.write(CUBE[1].astype("u2"), metadata=None, **options)
    with pytest.raises(InputError, match="colour model or their orientation"):
        arrays.read_array("a.tif")


@pytest.mark.parametrize("layout", ["contig", "separate"])
@pytest.mark.parametrize("model", ["rgb", "minisblack"])
@pytest.mark.parametrize("extra", [(0,), (2,), (0, 0), (0, 2), (2, 0), (1, 0, 0)])
def test_every_band_but_alpha_is_kept(layout, model, extra):
    first = 3 if model == "rgb" else 1
    bands = np.random.default_rng(0).integers(0, 255, (first + len(extra), 6, 7), "u1")
    stored = bands if layout == "separate" else np.moveaxis(bands, 0, -1)
    tifffile.imwrite("a.tif", stored, photometric=model, planarconfig=layout, extrasamples=extra)
    with rasterio.open("a.tif") as file:
        kept = file.read()[[colour.name != "alpha" for colour in file.colorinterp]]
    assert same(arrays.read_array("a.tif", colour=True), np.moveaxis(kept, 0, -1) / 255)


@pytest.mark.parametrize("layout", ["contig", "separate"])
def test_a_palette_with_alpha(layout):
    colours = np.random.default_rng(0).integers(0, 65535, (3, 256))
    stored = CUBE[:2].astype("u1") if layout == "separate" else np.moveaxis(CUBE[:2], 0, -1).astype("u1")
    tags = [(320, "H", 768, colours.ravel().tolist(), True)]
    options = {"photometric": "minisblack", "extrasamples": [2], "extratags": tags, "metadata": None}
    tifffile.imwrite("a.tif", stored, planarconfig=layout, **options)
    with tifffile.TiffFile("a.tif", mode="r+") as file:
        file.pages[0].tags["PhotometricInterpretation"].overwrite(3)
    assert same(arrays.read_array("a.tif", colour=True), colours.T[CUBE[0]] / 65535)


@pytest.mark.parametrize("is_inside", [True, False])
@pytest.mark.parametrize("layout", [{"count": 1}, {"count": 3}, {"count": 3, "interleave": "band"}])
def test_gdals_mask(is_inside, layout):
    options = {"driver": "GTiff", "width": 20, "height": 18, "dtype": "float32"} | layout
    with rasterio.Env(GDAL_TIFF_INTERNAL_MASK=is_inside), rasterio.open("a.tif", "w", **options) as file:
        file.write(CUBE[: layout["count"]].astype("f4"))
        file.write_mask(CUBE[0] > 30)
        file.build_overviews([2])
    with rasterio.open("a.tif") as file:
        expected = np.moveaxis(file.read(masked=True), 0, -1)
    part = "[:,3::2,5:]" if "interleave" in layout else "[3::2,5:]"
    assert expected.mask.any() and same(arrays.read_array("a.tif", colour=True), expected)
    assert same(arrays.read_array(f"a.tif{part}", colour=True), expected[3::2, 5:])


def test_a_mask_for_each_band_is_refused():
    tifffile.imwrite("a.tif", np.moveaxis(CUBE, 0, -1).astype("u1"))
    tifffile.imwrite("a.tif.msk", np.full(CUBE.shape, 255, "u1"), photometric="minisblack")
    with pytest.raises(InputError, match="masks for pages or bands"):
        arrays.read_array("a.tif")


def test_a_band_beside_mixed_colours_is_refused():
    tifffile.imwrite("a.tif", np.zeros((6, 7, 5), "u1"), photometric="separated", extrasamples=[0])
    with pytest.raises(InputError, match="more bands than its colour model"):
        arrays.read_array("a.tif")


def ome_set(is_one_image):
    """Two files with a plane each."""
    ids = [f"urn:uuid:0000000{k}-0000-0000-0000-000000000000" for k in (0, 1)]
    planes = [
        f'<TiffData FirstZ="{k * is_one_image}" IFD="0" PlaneCount="1"><UUID FileName="{k}.ome.tif">{ids[k]}'
        "</UUID></TiffData>"
        for k in (0, 1)
    ]
    images = "".join(
        f'<Image ID="Image:{k}"><Pixels ID="Pixels:{k}" DimensionOrder="XYZCT" Type="float" SizeX="20"'
        f' SizeY="18" SizeZ="{1 + is_one_image}" SizeC="1" SizeT="1"><Channel ID="Channel:{k}:0"'
        f' SamplesPerPixel="1"/>{data}</Pixels></Image>'
        for k, data in enumerate(["".join(planes)] if is_one_image else planes)
    )
    for k in 0, 1:
        text = f'<?xml version="1.0"?><OME xmlns="urn:ome" UUID="{ids[k]}">{images}</OME>'
        tifffile.imwrite(f"{k}.ome.tif", CUBE[k].astype("f4"), metadata=None, description=text)


@pytest.mark.parametrize("is_one_image", [False, True])
def test_an_ome_set_gives_each_files_own_plane(tmp_path, is_one_image):
    ome_set(is_one_image)
    for name in "0.ome.tif", "1.ome.tif":
        assert same(arrays.read_array(name), CUBE[:2])
        assert same(arrays.read_array(f"{name}[:,2:,::3]"), CUBE[:2, 2:, ::3])
    (tmp_path / "1.ome.tif").unlink()
    with pytest.raises(InputError, match="incomplete"):
        arrays.read_array("0.ome.tif")


SIZES = {"X": (65, "nm"), "Y": (0.07, "µm"), "Z": (0.3, "mm"), "T": (50, "ms")}


def write_stack(scale=1.0):
    about = {"axes": "TZYX"}
    for axis, (step, unit) in SIZES.items():
        key = "TimeIncrement" if axis == "T" else f"PhysicalSize{axis}"
        about |= {key: step, f"{key}Unit": unit}
    tifffile.imwrite("a.ome.tif", scale * np.stack([CUBE[:2], CUBE[1:]]), metadata=about)
    np.save("psf.npy", np.ones((1, 1, 3, 3)))


@pytest.mark.parametrize("scale", [1.0, 1e100])
def test_every_axis_keeps_its_unit(run, scale):
    write_stack(scale)
    solved(run, "--data a.ome.tif --max-iter 2 --output x.tif")
    solved(run, "--data x.tif --max-iter 2 --output again.tif")
    frame = arrays.read_stored("again.tif").frame
    for axis, (step, unit) in SIZES.items():
        assert frame.spacing(axis)[1:] == (pytest.approx(step), unit)
    if scale == 1:
        with tifffile.TiffFile("again.tif") as file:
            assert [file.imagej_metadata[key] for key in ("spacing", "zunit", "tunit")] == [0.3, "mm", "ms"]


@pytest.mark.parametrize("size", [1e-10, 1e12, "wide"])
def test_a_pixel_size_that_fails_does_not_cost_the_solution(run, size):
    sizes = {"PhysicalSizeX": size, "PhysicalSizeY": size}
    tifffile.imwrite("a.ome.tif", IMAGE, metadata={"axes": "YX", **sizes})
    outcome = solved(run, "--data a.ome.tif --output x.tif")
    assert "metadata of the input" in outcome.err and "pixel size" in outcome.err
    assert same(tifffile.imread("x.tif"), es.solve(BLUR, IMAGE).x, 1e-5)


@pytest.mark.parametrize("output", ["x.fits", "x.nc", "x.tif"])
def test_any_writer_does_without_metadata_that_fail(output):
    xr.DataArray(IMAGE, {"y": np.arange(18), "x": np.arange(20)}, name="v").to_netcdf("a.nc")
    spoilt = arrays.read_stored("a.nc")
    spoilt.frame.coordinates["x"] = "no coordinate"
    with pytest.warns(UserWarning, match="without the metadata"):
        arrays.write_array(Path(output), IMAGE, frame=spoilt.frame)
    assert same(arrays.read_array(output), IMAGE, 1e-6)
