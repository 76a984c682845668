"""What FITS, netCDF, NeXus and workbooks say about their numbers, against each format's own library."""

import gzip
import warnings
import zipfile
from pathlib import Path

import h5py
import netCDF4
import numpy as np
import openpyxl
import pytest
import xlsxwriter
from astropy import wcs
from astropy.io import fits

from esbench import InputError
from esbench.io import arrays
from tests.support.files import CUBE, IMAGE, same, solved
from tests.support.files import in_a_folder as in_a_folder

pytestmark = pytest.mark.filterwarnings("error::esbench.io.stored.FileWarning")
VERSIONS = ["NETCDF3_CLASSIC", "NETCDF4"]
TAN = {
    "CTYPE1": "RA---TAN",
    "CTYPE2": "DEC--TAN",
    "CRVAL1": 150.0,
    "CRVAL2": 20.0,
    "CRPIX1": 9.0,
    "CRPIX2": 6.0,
}
STEPS = {"CDELT1": -1e-3, "CDELT2": 1e-3}
PLATE = {
    "PLTRAH": 10,
    "PLTRAM": 0,
    "PLTRAS": 0.0,
    "PLTDECSN": "+",
    "PLTDECD": 20,
    "PLTDECM": 0,
    "PLTDECS": 0.0,
}
PLATE |= {"PLTSCALE": 67.2, "XPIXELSZ": 25.0, "YPIXELSZ": 25.0, "CNPIX1": 7000, "CNPIX2": 7000}
PLATE |= {f"PPO{k}": 175e3 * (k % 3 == 0) for k in range(1, 7)}
PLATE |= {f"AMD{axis}{k}": 67.2 * (k == 1) for axis in "XY" for k in range(1, 21)}
SKIES = {
    "a plate": PLATE,
    "CD001001": TAN | {"CD001001": -1e-3, "CD002002": 1e-3},
    "PC01_02": TAN | STEPS | {"PC01_01": 0.8, "PC01_02": 0.6, "PC02_01": -0.6, "PC02_02": 0.8},
    "PC001002": TAN | STEPS | {"PC001001": 0.8, "PC001002": 0.6, "PC002001": -0.6, "PC002002": 0.8},
    "a matrix alone": {"CD1_1": 2.0, "CD2_2": 3.0},
    "known: CD": TAN | {"CD1_1": -1e-3, "CD1_2": 2e-4, "CD2_2": 1e-3},
    "known: CROTA": TAN | STEPS | {"CROTA2": 30.0},
    "known: one axis": {"CTYPE1": "WAVE", "CRVAL1": 5e-7, "CDELT1": 1e-10, "CRPIX1": 1.0},
}


@pytest.mark.parametrize("name", SKIES)
@pytest.mark.parametrize(("part", "start", "step"), [("[4:,6:]", (6, 4), 1), ("[1::3,::2]", (0, 1), (2, 3))])
@pytest.mark.filterwarnings("ignore::astropy.wcs.FITSFixedWarning")
def test_world_coordinates_are_right_or_dropped_aloud(run, name, part, start, step):
    fits.writeto("a.fits", IMAGE, fits.Header(SKIES[name] | {"OBJECT": "field"}))
    is_dropped = "world coordinates" in solved(run, f"--data a.fits{part} --output x.fits").err
    header = fits.getheader("x.fits")
    pixel = np.array([[3, 2]])
    given = wcs.WCS(fits.getheader("a.fits")).all_pix2world(pixel * step + start, 0)
    if is_dropped:
        assert not set(header) & set(SKIES[name]) and not name.startswith("known")
    else:
        axes = np.s_[:, : 1 if "one axis" in name else 2]
        np.testing.assert_allclose(wcs.WCS(header).all_pix2world(pixel, 0)[axes], given[axes], 1e-11)
    assert header["OBJECT"] == "field"


def test_a_reference_pixel_that_is_a_word_costs_only_the_coordinates(run):
    fits.writeto("a.fits", IMAGE, fits.Header(TAN | STEPS | {"CRPIX1": "middle"}))
    assert "world coordinates" in solved(run, "--data a.fits[:,2:] --output x.fits").err
    assert "CTYPE1" not in fits.getheader("x.fits")


@pytest.mark.parametrize("kind", ["image", "tiles", "table"])
@pytest.mark.parametrize("name", ["a.fits", "a.fits.gz"])
def test_a_failing_datasum_gets_a_warning(kind, name):
    column = fits.Column("v", "D", array=IMAGE.ravel())
    hdu = {
        "image": fits.ImageHDU(CUBE.astype("i2")),
        "tiles": fits.CompImageHDU(CUBE.astype("i2"), compression_type="NOCOMPRESS"),
        "table": fits.BinTableHDU.from_columns([column]),
    }[kind]
    fits.HDUList([fits.PrimaryHDU(), hdu]).writeto("plain.fits", checksum=True)
    data = bytearray(Path("plain.fits").read_bytes())
    pack = gzip.compress if name.endswith("gz") else bytes
    Path(name).write_bytes(pack(data))
    assert same(arrays.read_array(name), IMAGE.ravel() if kind == "table" else CUBE)
    data[2 * 2880 + 2001] ^= 1
    Path(name).write_bytes(pack(data))
    with pytest.warns(UserWarning, match="DATASUM"):
        arrays.read_array(name)


def test_a_reader_apart_passes_its_warnings_on():
    fits.writeto("a.fits", IMAGE)
    data = Path("a.fits").read_bytes()
    Path("a.fits").write_bytes(
        data.replace(b"END" + b" " * 157, b"DATASUM = '1'".ljust(80) + b"END".ljust(80), 1)
    )
    with pytest.warns(UserWarning, match="DATASUM"):
        assert same(arrays.read_array("a.fits"), IMAGE)


def test_a_gzipped_cube_is_unpacked_once(monkeypatch):
    fits.writeto("a.fits.gz", CUBE)
    monkeypatch.setattr(gzip.GzipFile, "seek", pytest.fail)
    assert same(arrays.read_array("a.fits.gz[::2,3:]"), CUBE[::2, 3:])


def test_a_column_of_variable_length():
    rows = [np.array([1, -9, 3]), np.array([4, 5, -9])]
    columns = [fits.Column("v", "PJ()", null=-9, array=rows), fits.Column("w", "PJ()", array=[[1], [2, 3]])]
    fits.BinTableHDU.from_columns(columns).writeto("a.fits")
    assert same(arrays.read_array("a.fits:1:v[:,1:]"), [[np.nan, 3], [5, np.nan]])
    with pytest.raises(InputError, match="differ in length"):
        arrays.read_array("a.fits:1:w")


def write_variable(version, stored, **attributes):
    with netCDF4.Dataset("a.nc", "w", format=version) as file:
        file.createDimension("x", 6)
        variable = file.createVariable("v", stored.dtype, "x")
        variable[: stored.size] = stored
        with warnings.catch_warnings(action="ignore"):
            variable.setncatts(attributes)


@pytest.mark.parametrize("version", VERSIONS)
@pytest.mark.parametrize(
    ("attributes", "missing", "words"),
    [
        ({"valid_range": np.int16([-250, 4050])}, [0, 5], ""),
        ({"valid_range": np.float32([-2.5, 40.5])}, [0, 5], ""),
        ({"valid_min": -2.5, "valid_max": 40.5}, [0, 5], ""),
        ({"valid_range": np.float32([0, 41])}, [0, 1, 5], "in unpacked units"),
        ({"valid_range": np.float32([-300, 4100])}, [], "in unpacked units"),
        ({"valid_range": np.float32([-1000, 6000]), "add_offset": 1e4}, [], "in packed units"),
        ({"valid_range": [-40.5, 2.5], "scale_factor": -0.01}, [0, 5], ""),
        ({"missing_value": 40.5}, [4], ""),
        ({"missing_value": 20.0}, [2], ""),
        ({"missing_value": "20, 1500"}, [2, 3], ""),
        ({"missing_value": "none", "valid_range": "any"}, [], ""),
    ],
)
def test_marks_of_a_packed_variable_in_either_units(version, attributes, missing, words):
    stored = np.int16([-900, -250, 20, 1500, 4050, 5000])
    attributes = {"scale_factor": np.float32(0.01), "add_offset": 0.0} | attributes
    write_variable(version, stored, **attributes)
    expected = stored * attributes["scale_factor"] + attributes["add_offset"]
    expected[missing] = np.nan
    with pytest.warns(UserWarning, match=words) if words else warnings.catch_warnings():
        assert same(arrays.read_array("a.nc"), expected, 1e-6)


@pytest.mark.parametrize("attributes", [{"scale_factor": "none"}, {"missing_value": "-999 or so"}])
def test_an_attribute_that_is_no_number_is_named(attributes):
    write_variable("NETCDF4", np.int16([1, 2]), **attributes)
    with pytest.raises(InputError, match=f"{next(iter(attributes))} .*no number"):
        arrays.read_array("a.nc")


@pytest.mark.parametrize("version", VERSIONS)
@pytest.mark.parametrize("kind", ["i2", "i4"])
def test_the_default_fill_of_an_unsigned_variable(version, kind):
    write_variable(version, np.array([1, 2, -2], kind), _Unsigned="true")
    with netCDF4.Dataset("a.nc") as file:
        assert file["v"][:].count() == 3 and same(arrays.read_array("a.nc"), file["v"][:])


@pytest.mark.parametrize("version", VERSIONS)
@pytest.mark.parametrize("longest", ["t", "other"])
def test_a_short_record_variable_keeps_its_missing_tail(version, longest):
    with netCDF4.Dataset("a.nc", "w", format=version) as file:
        file.createDimension("t", None)
        file.createDimension("x", 20)
        file.createVariable(longest, "f8", "t")[:] = np.arange(25)
        file.createVariable("v", "i2", ("t", "x"))[:18] = CUBE[0]
        file.createVariable("short", "f4", "t")[:2] = [1, 2]
    with netCDF4.Dataset("a.nc") as file:
        assert same(arrays.read_array("a.nc:short"), file["short"][:])
        for text, part in ("", ...), ("[10::3,2]", np.s_[10::3, 2]), ("[20]", 20), ("[19:]", np.s_[19:]):
            assert same(arrays.read_array(f"a.nc:v{text}"), file["v"][part])


@pytest.mark.parametrize("signal", [1, "1", np.bytes_(b"1"), np.int32([1])])
def test_the_older_signal_of_nexus(signal):
    with h5py.File("a.nxs", "w") as file:
        file.create_group("entry").attrs["NX_class"] = "NXentry"
        group = file.create_group("entry/data")
        group.attrs["NX_class"] = "NXdata"
        group.update({"counts": CUBE[0], "monitor": CUBE[1], "angle": np.arange(18), "time": np.arange(20)})
        group["counts"].attrs.update(signal=signal, axes="angle:time")
        group["monitor"].attrs["signal"] = 2
    values, frame = arrays.read_stored("a.nxs")
    assert same(values, CUBE[0]) and frame.axes == ("angle", "time") == tuple(frame.coordinates)


def write_book(library, rows):
    if library == "openpyxl":
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        return book.save("a.xlsx")
    with xlsxwriter.Workbook("a.xlsx") as book:
        book.set_calc_mode("manual" if library == "by hand" else "auto")
        sheet = book.add_worksheet()
        for k, row in enumerate(rows):
            sheet.write_row(k, 0, row)


@pytest.mark.parametrize("library", ["openpyxl", "xlsxwriter", "by hand"])
@pytest.mark.parametrize(
    ("rows", "part"),
    [
        ([[0.5, "=A1*2"], [1.7, "=A2*2"], [2.5, "=A3*2"]], ""),
        ([[0.5, "=A1*2"], [1.7, "=A2*2"], [2.5, "=A3*2"]], ":2"),
        ([["t", "y"], [0.5, 1.5], ["=A2+1", "=B2*2"], [2.5, 3.5]], ":y"),
        ([[1.5, 2.5, "=A1*2"], [2.5, 1.5, "=A2*2"], [7.5, 1.5, "=A3*2"]], ""),
        ([[1.5], [2.5], [3.5], ["=A3*2"], ["=A4*2"]], ""),
        ([["=A2*2"], [2.5], [3.5]], ""),
        ([["=1"], ["=2"]], ""),
    ],
)
@pytest.mark.parametrize("as_vector", [False, True])
def test_a_formula_without_its_value_is_refused(library, rows, part, as_vector):
    write_book(library, rows)
    with pytest.raises(InputError, match="formula has no saved value"):
        arrays.read_array(f"a.xlsx{part}", as_vector)


def test_a_sheet_of_words_needs_no_naming():
    book = openpyxl.Workbook()
    book.active.append(["Measured on day 3"])
    book.create_sheet("data").append([1.5, 2.5])
    book.save("a.xlsx")
    assert same(arrays.read_vector("a.xlsx"), [1.5, 2.5])


def test_formulas_that_do_no_harm():
    write_book("openpyxl", [["t", "y"], [0.5, "=A2*2"], [1.5, "=A3*2"]])
    assert same(arrays.read_vector("a.xlsx:t"), [0.5, 1.5])
    with xlsxwriter.Workbook("a.xlsx") as book:
        sheet = book.add_worksheet()
        for k, value in enumerate([1.5, 0, 2.5]):
            sheet.write_formula(k, 0, f"={value}", value=value)
        sheet.write_array_formula("B1:C3", "{=A1:A3*{1,2}}")
    with pytest.raises(InputError, match="formula has no saved value"):
        arrays.read_vector("a.xlsx:3")
    with zipfile.ZipFile("a.xlsx") as written, zipfile.ZipFile("saved.xlsx", "w") as saved:
        for name in written.namelist():  # as a spreadsheet program leaves it
            saved.writestr(name, written.read(name).replace(b' fullCalcOnLoad="1"', b""))
    assert same(arrays.read_vector("saved.xlsx:1"), [1.5, 0, 2.5])
