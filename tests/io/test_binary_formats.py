"""Files as instruments write them: each against its format's own library, and the way back."""

import bz2
import gzip
import itertools
import subprocess
import sys
import tracemalloc
from pathlib import Path

import h5py
import imagecodecs
import netCDF4
import numpy as np
import openpyxl
import pandas as pd
import pytest
import tifffile
import xarray as xr
from astropy import nddata, units, wcs
from astropy.io import fits
from astropy.table import MaskedColumn, Table
from astropy.utils.masked import Masked
from PIL import Image, ImageOps
from scipy import io as scipy_io

import esbench as es
from esbench import InputError
from esbench.io import arrays, encoding
from tests.support.files import BLUR, CUBE, IMAGE, PART, PSF, TYPES, same, solved
from tests.support.files import in_a_folder as in_a_folder


def upright(plane, orientation):
    """By Pillow, from the places of the pixels."""
    places = Image.fromarray(np.arange(plane.size, dtype="i4").reshape(plane.shape))
    places.getexif()[274] = orientation
    return plane.ravel()[np.asarray(ImageOps.exif_transpose(places))]


@pytest.mark.parametrize("kind", [*TYPES, "f2"])
@pytest.mark.sweep
def test_tiff_at_every_order_compression_layout_and_orientation(kind):
    stored = CUBE.astype(kind)
    scale = np.iinfo(kind).max if kind[0] != "f" and stored.itemsize <= 2 else 1
    layouts = [{}, {"tile": (16, 16)}, {"rowsperstrip": 5, "bigtiff": True}, {"planarconfig": "separate"}]
    for order, compression, layout, orientation in itertools.product(
        "<>", [None, "zlib", "lzw"], layouts, range(1, 9)
    ):
        tags = [(274, "H", 1, orientation, False)]
        options = {"byteorder": order, "compression": compression, "extratags": tags}
        tifffile.imwrite("a.tif", stored, photometric="minisblack", **options, **layout)
        expected = (
            np.array([upright(plane, orientation) for plane in tifffile.imread("a.tif")], float) / scale
        )
        assert same(arrays.read_array("a.tif"), expected)
        assert same(arrays.read_array("a.tif[1,2:15:3,4:]"), expected[PART])


GREY = np.arange(12).reshape(3, 4) * 3 + 40


@pytest.mark.parametrize(
    ("stored", "options", "expected"),
    [
        (np.stack([GREY] * 3, -1).astype("u2"), {"photometric": "rgb"}, GREY / 65535),
        (
            np.stack([GREY] * 3).astype("u2"),
            {"photometric": "rgb", "planarconfig": "separate", "compression": "lzw"},
            GREY / 65535,
        ),
        (
            np.stack([GREY, 0 * GREY], -1).astype("u2"),
            {"photometric": "minisblack", "extrasamples": ["unassalpha"]},
            GREY / 65535,
        ),
        ((GREY - 100).astype("i1"), {}, (GREY - 100) / 127),
        (-GREY.astype("i2"), {}, -GREY / 32767),
        (GREY.astype(">u2"), {"byteorder": ">"}, GREY / 65535),
        ((GREY + 3 * 10**9).astype("u4"), {}, GREY + 3e9),
        (-GREY.astype("i4"), {}, -GREY),
        (GREY / 7, {}, GREY / 7),
        (GREY.astype("u1"), {"photometric": "miniswhite"}, 1 - GREY / 255),
        (
            np.stack([GREY, 2 * GREY]).astype("u2"),
            {"imagej": True, "truncate": True},
            [GREY / 65535, 2 * GREY / 65535],
        ),
        (
            np.stack([GREY, 2 * GREY]).astype("f4"),
            {"photometric": "minisblack", "truncate": True},
            [GREY, 2 * GREY],
        ),
        (
            np.stack([GREY, 2 * GREY]).astype("u1"),
            {"photometric": "minisblack"},
            [GREY / 255, 2 * GREY / 255],
        ),
    ],
)
def test_tiff_keeps_its_values(tmp_path, stored, options, expected):
    tifffile.imwrite(tmp_path / "a.tif", stored, **options)
    found = arrays.read_array(str(tmp_path / "a.tif"))
    assert found.shape == np.shape(expected) and found == pytest.approx(np.array(expected), rel=1e-7)
    if found.ndim == 3:
        with pytest.raises(InputError, match="two dimensions"):
            arrays.read_image(str(tmp_path / "a.tif"))


@pytest.mark.parametrize("samples", [2, 3, 4])
def test_png_keeps_16_bits(samples):
    stored = (GREY[..., None] + np.arange(samples)).astype("u2")
    Path(name := "a.png").write_bytes(imagecodecs.png_encode(stored))
    grey = GREY + (0 if samples == 2 else 0.587 + 2 * 0.114)
    assert arrays.read_image(name) == pytest.approx(grey / 65535)
    assert arrays.read_array(name, colour=True) == pytest.approx(
        stored[..., : 1 if samples == 2 else 3] / 65535
    )


def test_jpeg_is_turned_as_a_viewer_shows_it(tmp_path):
    turned = Image.Exif()
    turned[0x0112] = 6
    Image.new("RGB", (16, 8), (51, 51, 51)).save(tmp_path / "a.JPG", exif=turned)
    assert arrays.read_image(str(tmp_path / "a.JPG")) == pytest.approx(np.full((16, 8), 0.2), abs=0.01)


@pytest.mark.parametrize("orientation", range(1, 9))
def test_png_follows_its_orientation(orientation):
    (tags := Image.Exif())[274] = orientation
    Image.fromarray(GREY.astype("u1")).save("a.png", exif=tags)
    assert same(arrays.read_array("a.png"), upright(GREY, orientation) / 255)


@pytest.mark.parametrize("mode", ["1", "L", "LA", "P", "RGB", "RGBA", "CMYK", "YCbCr"])
def test_tiff_has_the_colours_that_pillow_shows(mode):
    Image.fromarray(np.moveaxis(2 * CUBE, 0, -1).astype("u1")).convert(mode).save("a.tif")
    shown = Image.fromarray(np.moveaxis(2 * CUBE, 0, -1).astype("u1")).convert(mode).convert("RGB")
    assert arrays.read_array("a.tif") == pytest.approx(np.asarray(shown.convert("F")) / 255, abs=0.01)
    colours = arrays.read_array("a.tif[2:5]", colour=True)
    assert colours == pytest.approx(np.asarray(shown)[2:5, :, : colours.shape[-1]] / 255, abs=0.01)


def test_tiff_gives_intensities_whatever_the_display():
    lut = (257 * np.array([0, 1, 0])[:, None] * np.arange(256)).astype("u2")
    for stored, options, expected in [
        (GREY.astype("u1"), {"imagej": True, "colormap": lut}, GREY / 255),
        (257 * GREY.astype("u2"), {"photometric": "miniswhite"}, 1 - GREY / 255),
        (
            GREY.astype("u2") + 32700,
            {"imagej": True, "metadata": {"cf": 0, "c0": -32768, "c1": 1}},
            (GREY - 68) / 32767,
        ),
        (GREY.astype("f4"), {"extratags": [(42113, "s", 0, "43", True)]}, np.ma.masked_equal(GREY, 43)),
        (np.where(GREY == 43, np.nan, GREY), {}, np.ma.masked_equal(GREY, 43)),
    ]:
        tifffile.imwrite("a.tif", stored, **options)
        assert same(arrays.read_array("a.tif"), expected)


def test_a_stack_that_is_cut_short_is_refused():
    tifffile.imwrite("a.tif", CUBE.astype("u2"), imagej=True)
    Path("a.tif").write_bytes(Path("a.tif").read_bytes()[:1500])
    with pytest.raises(InputError, match=r"a\.tif"):
        arrays.read_array("a.tif")


@pytest.mark.parametrize("kind", TYPES)
@pytest.mark.sweep
def test_fits_as_astropy_reads_it(kind):
    for compression, cards, name in itertools.product(
        [None, "GZIP_2", "RICE_1"],
        [{}, {"BSCALE": 0.25, "BZERO": -3.0}, {"BLANK": 7}],
        ["a.fits", "a.fits.gz"],
    ):
        if (cards and kind not in ("u1", "i2", "i4")) or (compression and kind in ("i8", "u8")):
            continue
        stored = np.where(CUBE == 9, np.nan, CUBE).astype(kind) if kind[0] == "f" else CUBE.astype(kind)
        hdu = (
            fits.CompImageHDU(stored, compression_type=compression) if compression else fits.ImageHDU(stored)
        )
        hdu.header.update(cards, EXTNAME="SCI")
        fits.HDUList([fits.PrimaryHDU(), hdu]).writeto(name, overwrite=True)
        expected = fits.getdata(name)
        assert np.isnan(expected).any() == (kind[0] == "f" or "BLANK" in cards)
        assert same(arrays.read_array(name), expected)
        assert same(arrays.read_array(f"{name}:sci[1,2:15:3,4:]"), expected[PART])


def test_fits_extensions_and_tables():
    table = Table({"wave": [1.5, 2.5, 3.5], "Flux": MaskedColumn([7, 8, 9], mask=[0, 1, 0])})
    images = [fits.ImageHDU(plane, name="SCI", ver=k) for k, plane in enumerate(CUBE[:2], 1)]
    fits.HDUList([fits.PrimaryHDU(), *images, fits.table_to_hdu(table)]).writeto("a.fits")
    fits.HDUList([fits.PrimaryHDU(), fits.ImageHDU(CUBE)]).writeto("cube.fits")
    for spec in "a.fits:2", "a.fits[2]", "a.fits[SCI,2]", "cube.fits:1[1]":
        assert same(arrays.read_array(spec), CUBE[1])
    assert same(arrays.read_array("a.fits:3:flux"), [7, np.nan, 9])
    assert same(arrays.read_array("a.fits:wave[1:]"), [2.5, 3.5])
    for spec, words in [
        ("a.fits", "3 extensions.*1 SCI, 2 SCI, 3"),
        ("a.fits:3", "Name a column.*wave, Flux"),
        ("cube.fits[1]", "an extension or a plane"),
        ("cube.fits[5]", "no entry 5"),
        ("cube.fits[0,0,0,0]", "too many axes"),
        ("cube.fits[::-1]", "step"),
        ("cube.fits[2:2]", "takes none"),
        ("cube.fits[1;2]", "as in NumPy"),
    ]:
        with pytest.raises(InputError, match=words):
            arrays.read_array(spec)


@pytest.mark.parametrize("kind", TYPES)
@pytest.mark.sweep
def test_hdf5_and_netcdf_as_the_netcdf_library_reads_them(kind):
    marks = [{}, {"scale_factor": 0.5, "add_offset": 3.0}, {"missing_value": np.dtype(kind).type(9)}]
    marks.append({"valid_range": np.array([5, 90], kind), "scale_factor": 0.1})
    for attributes, (order, endian), packing in itertools.product(
        marks, [("<", "little"), (">", "big")], [None, "gzip"]
    ):
        with h5py.File("a.h5", "w") as file:
            file.create_dataset("v", data=CUBE.astype(order + kind), compression=packing)
            file["v"].attrs.update(attributes, _FillValue=np.dtype(kind).type(7))
        classic = {"b.nc": "NETCDF3_CLASSIC"} if kind in ("i1", "i2", "i4", "f4", "f8") else {}
        for name, version in ({"a.nc": "NETCDF4"} | classic).items():
            with netCDF4.Dataset(name, "w", format=version) as file:
                for axis, side in zip("tyx", (None, 18, 20), strict=True):
                    file.createDimension(axis, side)
                options = {"endian": endian, "zlib": bool(packing)} if name == "a.nc" else {}
                own = order + kind if options else kind
                file.createVariable("v", own, tuple("tyx"), fill_value=7, **options)[:] = CUBE
                file["v"].setncatts(attributes)
        with netCDF4.Dataset("a.nc") as file:
            expected = file["v"][:]
        for name in "a.h5", "a.nc", *classic:
            assert same(arrays.read_array(name), expected)
            assert same(arrays.read_array(f"{name}:v[1,2:15:3,4:]"), expected[PART])


def test_nexus_links_and_virtual_datasets():
    layout = h5py.VirtualLayout((4, 18, 20), "i8")
    for k in range(3):
        with h5py.File(f"{k}.h5", "w") as file:
            file["plane"] = CUBE[k]
        layout[k] = h5py.VirtualSource(f"{k}.h5", "plane", (18, 20))
    with h5py.File("a.nxs", "w") as file:
        file.create_virtual_dataset("entry/data/counts", layout)
        file["entry/other"] = [1, 2]
        file["lost"] = h5py.ExternalLink("gone.h5", "x")
        file["entry/data/counts_scaling_factor"] = 2.0
        file["entry"].attrs["NX_class"] = "NXentry"
        file["entry/data"].attrs.update(NX_class="NXdata", signal="counts")
    assert same(arrays.read_array("a.nxs"), [*(2 * CUBE), np.full((18, 20), np.nan)])
    Path("1.h5").unlink()
    assert same(arrays.read_array("a.nxs[2]"), 2 * CUBE[2])
    for spec, words in ("a.nxs", r"1\.h5:/?plane is missing"), ("a.nxs:lost", r"gone\.h5, which is missing"):
        with pytest.raises(InputError, match=words):
            arrays.read_array(spec)


def test_workbooks():
    book = openpyxl.Workbook()
    for row in (
        ["Run; 7"],
        [],
        ["Time", "Counts", "note"],
        [1, 1.5, "a\nb"],
        [2, 1e-9],
        [3, None, "lost"],
        [4, 2],
    ):
        book.active.append(row)
    book.save("a.xlsx")
    assert same(arrays.read_array("a.xlsx:counts:missing=empty"), [[1.5], [1e-9], [np.nan], [2]])
    for row in IMAGE.tolist():
        (book["image"] if "image" in book else book.create_sheet("image")).append(row)
    book.save("a.xlsx")
    assert same(arrays.read_array("a.xlsx:image"), IMAGE) and same(
        arrays.read_vector("a.xlsx:Sheet:1"), [1, 2, 3, 4]
    )
    for spec, words in ("a.xlsx", "sheet=NAME"), ("a.xlsx:sheet=Sheet:Counts", "line 6, column 2.*empty"):
        with pytest.raises(InputError, match=words):
            arrays.read_array(spec)


def test_the_first_bytes_tell_the_format(monkeypatch):
    np.save("a.npy", IMAGE)
    np.savez("a.npz", IMAGE)
    scipy_io.savemat("a.mat", {"a": IMAGE})
    tifffile.imwrite("a.tif", IMAGE)
    fits.writeto("a.fits", IMAGE)
    xr.DataArray(IMAGE).to_netcdf("a.nc")
    np.savetxt("a.gz", IMAGE)
    for name, other in itertools.product(list(Path().glob("a.*")), ["b", "b.csv"]):
        Path(other).write_bytes(name.read_bytes())
        assert same(arrays.read_array(other), IMAGE)
    Image.new("L", (9, 9)).save("a.gif")
    Path("a.bz2").write_bytes(bz2.compress(b"1 2"))
    Path("a.tif.gz").write_bytes(gzip.compress(Path("a.tif").read_bytes()))
    monkeypatch.setattr(encoding, "MAX_TEXT_BYTES", Path("a.gz").stat().st_size + 100)
    for name, words in {
        "a.gif": "a GIF",
        "a.bz2": "bzip2",
        "a.tif.gz": "TIFF.*Unpack",
        "a.gz": "limit",
    }.items():
        with pytest.raises(InputError, match=words):
            arrays.read_array(name)


@pytest.mark.parametrize(
    ("module", "name", "extra"), [("tifffile", "a.tif", "files"), ("astropy.io.fits", "a.fits", "fits")]
)
def test_a_missing_library_names_the_extra(run, monkeypatch, module, name, extra):
    arrays.write_array(Path(name), IMAGE)
    monkeypatch.setitem(sys.modules, module, None)
    assert run(f"solve --psf psf.npy --data {name}").refused(f"pip install '.[{extra}]'")
    assert run(f"solve --psf psf.npy --data psf.npy --output {name}").refused(f"[{extra}]")


@pytest.mark.parametrize("name", ["a.h5", "a.fits", "a.npy", "a.tif", "a.nc"])
def test_a_slice_does_not_load_the_rest(name):
    cube = np.arange(400 * 64 * 64, dtype="f4").reshape(400, 64, 64)
    if name == "a.h5":
        with h5py.File(name, "w") as file:
            file["cube"] = cube
    else:
        arrays.write_array(Path(name), cube)
    arrays.read_array(f"{name}[0]")
    tracemalloc.start()
    found = arrays.read_array(f"{name}[300]")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert same(found, cube[300]) and peak < cube.nbytes / 5


@pytest.mark.parametrize(
    "matrix",
    [
        {"CD1_1": -1e-3, "CD1_2": 2e-4, "CD2_2": 1e-3},
        {"PC2_1": 0.3, "CDELT1": 1e-3, "CDELT2": 1e-3},
        {"CROTA2": 30.0, "CDELT1": -1e-3, "CDELT2": 2e-3},
    ],
)
@pytest.mark.filterwarnings("ignore::astropy.wcs.FITSFixedWarning")
def test_a_fits_solution_lies_on_the_same_sky(run, matrix):
    sky = {
        "CTYPE1": "RA---TAN-SIP",
        "CTYPE2": "DEC--TAN-SIP",
        "CRVAL1": 150.0,
        "CRVAL2": 2.0,
        "CRPIX1": 4.0,
        "CRPIX2": 7.0,
    }
    bent = {"A_ORDER": 2, "B_ORDER": 2, "A_1_1": 1e-3, "B_2_0": -2e-3, "OBJECT": "field", "BUNIT": "Jy"}
    fits.writeto(
        "a.fits", np.stack([IMAGE] * 3).astype("u2"), fits.Header(sky | matrix | bent), checksum=True
    )
    solved(run, "--data a.fits[2,1::2,3:] --output x.fits")
    x, header = fits.getdata("x.fits", header=True)
    found = es.solve(es.convolution(PSF, (9, 17)), IMAGE.astype("u2")[1::2, 3:])
    ours, theirs = (wcs.WCS(h, naxis=2) for h in (header, fits.getheader("a.fits")))
    np.testing.assert_allclose(
        ours.all_pix2world(10, 6, 0), theirs.all_pix2world(13, 13, 0), atol=1e-10, rtol=0
    )
    cards = [header[key] for key in ("OBJECT", "BUNIT", "ESMETHOD", "ESRULE", "ESITER")]
    assert same(x, found.x, 1e-5) and cards == ["field", "Jy", "cgls", "auto-blind", found.iterations]


@pytest.mark.parametrize("version", ["NETCDF4", "NETCDF3_64BIT"])
def test_a_netcdf_solution_keeps_its_coordinates(run, version):
    places = {
        "time": pd.date_range("2020-01-01", periods=3),
        "lat": np.linspace(50, 33, 18),
        "lon": np.arange(20),
    }
    field = xr.DataArray(np.stack([IMAGE] * 3), places, list(places), attrs={"units": "°C"})
    field[1, 5, 6] = np.nan
    packing = {"t": {"dtype": "i2", "scale_factor": 0.01, "_FillValue": -1}}
    xr.Dataset({"t": field}, attrs={"title": "sea"}).to_netcdf("a.nc", format=version, encoding=packing)
    assert (
        "missing      1 of the observations"
        in solved(run, "--data a.nc[1,2:] --output x.nc --plot x.png").out
    )
    with xr.open_dataset("x.nc") as file, xr.open_dataset("a.nc") as given:
        xr.testing.assert_equal(file.solution.coords.to_dataset(), given.t[1, 2:].coords.to_dataset())
        assert same(file.solution.values, es.solve(es.convolution(PSF, (16, 20)), given.t[1, 2:]).x, 1e-5)
        assert (file.title, file.solution.units, file.solution.esbench_method) == ("sea", "°C", "cgls")
    solved(run, "--data a.nc[0] --output x.fits")
    assert wcs.WCS(fits.getheader("x.fits")).all_pix2world(3, 2, 0) == pytest.approx([3, 48])


@pytest.mark.parametrize("kind", ["imagej", "ome"])
def test_a_tiff_solution_keeps_its_channels_and_pixel_size(run, kind):
    sizes = {"unit": "um"} if kind == "imagej" else {"PhysicalSizeX": 0.25, "PhysicalSizeY": 0.5}
    stored = np.stack([IMAGE, 2 * IMAGE]).astype("f4")
    about = {"axes": "CYX", **sizes}
    tifffile.imwrite("a.tif", stored, resolution=(4, 2), metadata=about, **{kind: True})
    solved(run, "--data a.tif --channels --output x.tif")
    with tifffile.TiffFile("x.tif") as file:
        assert (file.series[0].axes, file.pages[0].resolution) == ("CYX", (4, 2))
        assert (
            file.imagej_metadata["unit"] in ("um", "\\u00b5m")
            and file.imagej_metadata["esbench_rule"] == "auto-blind"
        )
        assert same(file.asarray()[1], es.solve(BLUR, stored[1].astype(float)).x, 1e-4)
    np.save("first.npy", stored)
    solved(run, "--data first.npy:channels=first --channels --output x.npy")
    assert same(np.load("x.npy"), tifffile.imread("x.tif"), 1e-4)
    Image.fromarray(np.moveaxis(CUBE, 0, -1).astype("u1")).save("rgb.png")
    solved(run, "--data rgb.png --channels --output x.nc")
    assert arrays.read_array("x.nc").shape == (18, 20, 3)
    assert "channels=first" in run("solve --psf psf.npy --data first.npy --channels").err


def test_a_tiff_solution_keeps_its_orientation_and_its_place_on_the_map(run):
    tags = [
        (33550, "d", 3, (30, 30, 0)),
        (33922, "d", 6, (0, 0, 0, 500, 9000, 0)),
        (34735, "H", 4, (1, 1, 0, 0)),
    ]
    tifffile.imwrite("map.tif", IMAGE, extratags=tags)
    solved(run, "--data map.tif[2:,5:] --output x.tif")
    with tifffile.TiffFile("x.tif") as file:
        assert file.pages[0].tags[33922].value == (0, 0, 0, 650, 8940, 0) and 34735 in file.pages[0].tags
    tifffile.imwrite("a.tif", IMAGE, extratags=[(274, "H", 1, 6)])
    solved(run, "--data a.tif --output x.tif")
    x = es.solve(es.convolution(PSF, (20, 18)), np.rot90(IMAGE, -1)).x
    assert same(arrays.read_array("x.tif"), x, 1e-5) and same(tifffile.imread("x.tif"), np.rot90(x), 1e-5)


def test_the_noise_as_a_variance_or_weights(run):
    levels = np.where(CUBE[0] == 9, np.inf, 0.5 + CUBE[2] / 100)
    y = np.where(CUBE[0] == 9, 1e6, IMAGE)
    maps = {"SCI": y, "VAR": np.where(CUBE[0] == 9, np.nan, levels**2), "WHT": levels**-2}
    fits.HDUList([fits.PrimaryHDU(), *(fits.ImageHDU(v, name=k) for k, v in maps.items())]).writeto("a.fits")
    for flag in "--variance a.fits:VAR", "--weights a.fits[WHT]":
        outcome = solved(run, f"--data a.fits:SCI {flag} --output x.npy --format json")
        assert outcome.json["config"]["missing"] == np.sum(CUBE[0] == 9) > 0
        assert same(np.load("x.npy"), es.solve(BLUR, y, levels).x, 1e-5)
    assert run("solve --psf psf.npy --data a.fits:SCI --variance a.fits:WHT").refused(
        "no variance", "missing=0"
    )
    assert run("solve --psf a.fits:VAR --data a.fits:SCI").refused("as missing")
    assert run("solve --psf psf.npy --data a.fits:SCI --variance 1 --weights 1").refused("only one")


def test_missing_cells_of_a_text_are_left_out(run):
    np.save("A.npy", np.eye(4))
    for content, option in (
        ("1.5\n\n2\n3", ""),
        ("1.5\nNA\n2\n3", ":missing=na"),
        ("1.5\n-99\n2\n3", ":missing=-99"),
    ):
        Path("y.csv").write_text(content)
        assert same(arrays.read_array(f"y.csv{option}", True, 4)[:, 0], [1.5, np.nan, 2, 3])
        assert (
            "1 of the observations" in run(f"solve --matrix A.npy --data y.csv{option} --noise-level 0.1").out
        )


def test_objects_go_in_as_they_are():
    mask = CUBE[0] < 5
    y = np.where(mask, 1e4, IMAGE)
    expected = es.solve(BLUR, np.ma.masked_array(IMAGE, mask), 1.0).x
    ccd = nddata.CCDData(y, unit="m", mask=mask, uncertainty=nddata.InverseVariance(np.ones(y.shape)))
    gaps = np.where(mask, np.nan, y)
    for data, level in [
        (ccd, ccd.uncertainty),
        (ccd, 100 * units.cm),
        (nddata.NDData(y, mask=mask), 1.0),
        (Masked(y, mask), 1.0),
        (Masked(y * units.m, mask), 1.0),
        (fits.PrimaryHDU(gaps), 1.0),
        (
            xr.DataArray(gaps, {"mask": (("y", "x"), ~mask)}, ("y", "x")),
            xr.DataArray(np.ones((20, 18)), dims=("x", "y")),
        ),
    ]:
        assert same(es.solve(BLUR, data, level).x, expected, 1e-5)
    with pytest.raises(InputError, match="unit s"):
        es.solve(BLUR, ccd, 1 * units.s)
    with pytest.raises(InputError, match="masked"):
        es.Problem([1, 0.5], Masked([1.0, 2.0], [False, True]), 0.1)


@pytest.mark.slow
def test_readers_apart_give_the_same_and_tell_of_damage():
    for name in "a.fits", "a.nc":
        arrays.write_array(Path(name), IMAGE)
        assert same(arrays.read_array(name), IMAGE)
        Path(name).write_bytes(Path(name).read_bytes()[: -2000 if name == "a.nc" else 4000])
        with pytest.raises(InputError, match=f"cannot read {name}"):
            arrays.read_array(name)


@pytest.mark.slow
def test_verify_imports_no_library_for_files():
    code = (
        "import sys; from esbench.cli.main import main; main(['verify', '--dim', '50']); print(*sys.modules)"
    )
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout.split()
    unwanted = {"astropy", "h5py", "tifffile", "imagecodecs", "openpyxl", "PIL", "xarray", "scipy.io"}
    assert "esbench.theory.verify" in loaded and not unwanted & set(loaded)
