import gzip
import io
import itertools
import tracemalloc
import zipfile
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
from PIL import Image
from scipy import io as scipy_io
from scipy import sparse

from esbench import InputError
from esbench.io import arrays, atomic
from esbench.io.encoding import read_text

VECTOR = [1.5, -0.25, 0.001]
MATRIX = np.array([[1.5, 2, 0], [-0.25, 0, 0.001]])


@pytest.fixture
def saved(tmp_path):
    def save(content, name="data.csv"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return str(tmp_path / name)

    return save


@pytest.mark.parametrize(
    "content",
    [
        "1.5\n-0.25\n0.001",
        "\ufeff1.5\r\n-0.25\r\n1e-3\r\n",
        "1.5\r-.25\r+1.0D-3\r",
        *("λ\n1.5\n-0.25\n0.001\n".encode(encoding) for encoding in ("utf-16", "utf-32")),
        "Größe\n1.5\n-0.25\n0.001\n".encode("cp1252"),
        "Run 12, 2024; second try\n\nvalue\n1.5\n-0.25\n0.001\n",
        "# a comment\n1.5  # another\n% and one more\n\n−0.25\n0.001\n",
        "1,5\n-0,25\n0,001\n",
        "1,5;-0,25;0,001\n",
        "1.5, -0.25, 0.001,\n",
        "1.5\t-0.25\t0.001\n",
        "  1.5   -0.25   0.001\n",
        "1,5 -0,25 0,001\n",
        '"1.5","-0.25","0.001"\n',
        '"1,5"\n"-0,25"\n"0,001"\n',
        "sep=;\ni;value\n1;1,5\n;\n2;-0,25\n3;0,001\n",
        ",0\n0,1.5\n1,-0.25\n2,0.001\n",
        '"","x"\n"1",1.5\n"2",-0.25\n"3",0.001\n',
        "0 1.5\n1 -0.25\n2 0.001\n",
        "a,b,c\n1.5,-0.25,0.001\n",
        "title,,\n,,\n1.5,,\n-0.25,,\n0.001,,\n,,\n",
        "1.5\r\r\n-0.25\r\r\n0.001\r\r\n",
        "BEGIN\n1.5\n-0.25\n0.001\nEND\n",
        gzip.compress("1.5\n-0.25\n0.001\n".encode("utf-16"), mtime=0),
    ],
)
def test_vectors_as_people_save_them(saved, content):
    assert arrays.read_vector(saved(content)).tolist() == VECTOR


@pytest.mark.parametrize(
    "content",
    [
        "1.5 2 0\n-0.25 0 1D-3\n",
        "My matrix\na;b;c\n1,5;2;0\n-0,25;0;0,001\n",
        pd.DataFrame(MATRIX).to_csv(),
        pd.DataFrame(MATRIX, columns=list("abc")).to_csv(sep="\t", index_label="index"),
        '"V1" "V2" "V3"\n"1" 1.5 2 0\n"2" -0.25 0 0.001\n',
    ],
)
def test_matrices_as_people_save_them(saved, content):
    assert np.array_equal(arrays.read_matrix(saved(content)), MATRIX)


@pytest.mark.parametrize(
    ("content", "read", "words"),
    [
        ("1.5\nabc\n2", arrays.read_vector, "line 2, column 1: 'abc' is not a finite number"),
        ("1.O\n2.5\n3", arrays.read_vector, "line 1.*'1.O'"),
        ("about 0.5\n2.5\n3", arrays.read_vector, "line 1.*'about'"),
        ("i,value\n0,\n1,\n2,", arrays.read_vector, "line 2, column 2: the cell is empty"),
        ("i,value\n0,1.5\n1,(2)", arrays.read_vector, "line 3, column 2"),
        ("NA\n2.5\n3", arrays.read_vector, "line 1.*'NA'"),
        ("1.5\n#N/A\n3", arrays.read_vector, "line 2.*'#N/A'"),
        ("1.5\nnan\n3", arrays.read_vector, "line 2"),
        ("1.5\n1e999\n3", arrays.read_vector, "line 2.*too large"),
        ('1.5\n""\n3', arrays.read_vector, "line 2.*empty"),
        ("1.5,,3.5", arrays.read_vector, "line 1, column 2: the cell is empty"),
        ("1,5\n2,25\n3,75", arrays.read_vector, "line 1.*decimal comma, or two numbers"),
        ("1,234\n5,678\n9,012", arrays.read_vector, "line 1.*decimals or thousands"),
        ("1.5 2\n3 4", arrays.read_vector, "one row or one column"),
        ("1.5,2\n3\n4,5", arrays.read_matrix, "line 2: 1 cell"),
        ("x,2,3\n4,5,6", arrays.read_matrix, "line 1.*'x'"),
        ("1.5;2\n0,5;3", arrays.read_matrix, "decimal mark"),
        ("1,0.5\n2,0.6\n3,0.7", arrays.read_matrix, "index or data"),
        (pd.DataFrame(MATRIX).to_csv(index=False), arrays.read_matrix, "header or data"),
        ("", arrays.read_vector, "no numbers"),
        ("just words", arrays.read_vector, "line 1"),
        (b"\x80\x04\x95\x00\x01abcdefghijk", arrays.read_vector, "a Python pickle"),
        ("1.5\n2\n".encode("utf-16-le"), arrays.read_vector, "save it as UTF-8"),
        (bytes(range(255)), arrays.read_vector, "not a text file"),
        ("y\n1.5\n\n2.5\n3\n", arrays.read_vector, "line 3: the line is blank"),
        ("1.5,,\n,,\n2.5,,\n3,,\n", arrays.read_vector, "line 2: the line is blank"),
        ("1.5\n2.5\nO.5\n", arrays.read_vector, "line 3"),
        ("1.5\n2.5\nNA\n", arrays.read_vector, "line 3.*missing=NA"),
    ],
)
def test_what_is_ambiguous_or_wrong_is_refused(saved, content, read, words):
    with pytest.raises(InputError, match=rf"data\.csv.*{words}"):
        read(saved(content))


@pytest.mark.slow
def test_binary_formats(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("a.npy", MATRIX)
    np.savez("a.npz", A=MATRIX, y=VECTOR)
    sparse.save_npz("s.npz", sparse.csr_array(MATRIX))
    scipy_io.mmwrite("a.mtx", MATRIX)
    scipy_io.mmwrite("s.mtx", sparse.coo_array(MATRIX))
    scipy_io.savemat("a.mat", {"A": MATRIX, "S": sparse.csc_array(MATRIX), "y": VECTOR})
    for spec in ("a.npy", "a.npz:A", "s.npz", "a.mtx", "s.mtx", "a.mat:A", "a.mat:S"):
        assert np.array_equal(arrays.read_image(spec), MATRIX)
    assert arrays.read_vector("a.mat:y").tolist() == arrays.read_vector("a.npz:y").tolist() == VECTOR
    for spec, words in [
        ("a.mat", r"3 arrays \(A, S, y\)"),
        ("a.npz:B", "Choose from: A, y"),
        ("b.npy", "no such file"),
    ]:
        with pytest.raises(InputError, match=words):
            arrays.read_matrix(spec)


@pytest.mark.parametrize(
    ("suffix", "error"), [(".png", 1 / 510), (".tif", 1e-7), (".csv", 0), (".txt", 0), (".npy", 0)]
)
def test_what_is_written_is_read_back(tmp_path, suffix, error):
    image = np.random.default_rng(0).uniform(size=(5, 7))
    arrays.write_array(tmp_path / f"x{suffix}", image)
    assert np.abs(arrays.read_image(str(tmp_path / f"x{suffix}")) - image).max() <= error


def test_deep_and_colour_images(tmp_path):
    Image.fromarray(np.full((2, 2), 13107, dtype=np.uint16)).save(tmp_path / "deep.png")
    Image.new("RGB", (2, 2), (51, 51, 51)).save(tmp_path / "colour.png")
    for name in ("deep.png", "colour.png"):
        assert arrays.read_image(str(tmp_path / name)) == pytest.approx(np.full((2, 2), 0.2))


def _npy_header(shape):
    stream = io.BytesIO()
    np.lib.format.write_array_header_1_0(stream, {"descr": "<f8", "fortran_order": False, "shape": shape})
    return stream.getvalue()


def test_a_declared_size_past_the_limit_is_refused_unread(saved, tmp_path):
    with zipfile.ZipFile(tmp_path / "big.npz", "w") as archive:
        archive.writestr("A.npy", _npy_header((10**6, 10**6)))
    np.savez(tmp_path / "wide.npz", format="coo", shape=[10**11, 2], data=[1.0], row=[0], col=[0])
    specs = [
        saved(_npy_header((10**6, 10**6)), "big.npy"),
        saved("%%MatrixMarket matrix array real general\n1000000 1000000\n1\n", "big.mtx"),
        saved("%%MatrixMarket matrix coordinate real general\n10 10 99999999999\n", "many.mtx"),
        *(str(tmp_path / name) for name in ("big.npz", "wide.npz")),
    ]
    for spec in specs:
        with pytest.raises(InputError, match="the limit is"):
            arrays.read_matrix(spec)


def test_pickles_and_damage(saved, tmp_path):
    np.save(tmp_path / "objects.npy", np.array([{}, {}]))
    np.savez(tmp_path / "astray.npz", format="csr", shape=[1, 2], data=[1.0], indices=[7], indptr=[0, 1])
    with pytest.raises(InputError, match="never loaded"):
        arrays.read_vector(str(tmp_path / "objects.npy"))
    for spec in [
        str(tmp_path / "astray.npz"),
        *(saved("junk", f"x.{suffix}") for suffix in ("npy", "npz", "mat", "mtx", "png")),
    ]:
        with pytest.raises(InputError, match="cannot read"):
            arrays.read_matrix(spec)


def test_an_interrupted_write_leaves_the_old_file(tmp_path):
    target = tmp_path / "x.txt"
    target.write_text("old")
    with pytest.raises(KeyboardInterrupt), atomic.replacing(target) as stream:
        stream.write(b"half")
        raise KeyboardInterrupt
    assert target.read_text() == "old" and list(tmp_path.iterdir()) == [target]


@pytest.mark.parametrize(
    ("content", "suffix", "length", "expected"),
    [
        ("# nm,counts\n400,12\n410,150\n420,31\n", ":counts", None, [12, 150, 31]),
        ("400,12\n410,150\n420,31\n", ":2", None, [12, 150, 31]),
        ("400,12\n410,15\n420,31\n", ":decimal=comma", None, [400.12, 410.15, 420.31]),
        ("1,234\n5,678\n", ":decimal=comma", None, [1.234, 5.678]),
        ('"1,234"\n"5,678"\n', ":decimal=point", None, [1234, 5678]),
        ("0,5\n0,25\n0,75\n", "", None, [0.5, 0.25, 0.75]),
        ("1,5", "", 1, [1.5]),
        ("1,5", "", 2, [1, 5]),
        (pd.Series(VECTOR).to_csv(index=False), "", 3, VECTOR),
        (pd.Series(VECTOR).to_csv(index=False), "", 4, [0, *VECTOR]),
        (pd.Series(VECTOR).to_csv(index=False), ":header=yes", None, VECTOR),
        (pd.Series(VECTOR).to_csv(index=False), ":header=no", None, [0, *VECTOR]),
        ("0\n0.5\n1\n", "", None, [0, 0.5, 1]),
        ("x0.5\n2.5\n3\n", "", 2, [2.5, 3]),
        ("x1\n2.5\n3\n", "", None, [2.5, 3]),
        ('Report\n""\n0.5\n0.6\n', "", None, [0.5, 0.6]),
        ("Run,7,2024\nwho,v,w\nAl,1.5,1\nBo,2,1\n", ":v", None, [1.5, 2]),
        ("0.1 3.5\n0.2 3.7\n", ":2", None, [3.5, 3.7]),
        ("Run 7\nwhen,who,v\n,,mV\n2024-01-01 10:00,Al,1.5\n2024-01-01 10:05,,2\n", ":v", None, [1.5, 2]),
        ("who,v,note\nAl,1.5,\nBo,2,late\n", ":2", None, [1.5, 2]),
        ('"a" "b"\n"r1" 1.5 7\n"r2" 2 8\n', ":b", None, [7, 8]),
        ("t;y:1\n1;1,5\n2;2,5\n", ":y:1", None, [1.5, 2.5]),
        (pd.DataFrame(MATRIX).to_csv(index=False), ":name=1", None, [2, 0]),
        (pd.DataFrame(MATRIX).to_csv(index=False), ":column=1:header=yes", None, [1.5, -0.25]),
        ("1.5\n\n2.5\n3\n", "", 3, [1.5, 2.5, 3]),
        ("1.5\n\n2.5\n3\n", ":blank=skip", None, [1.5, 2.5, 3]),
        ("Time\tCounts\n1\t1.5\n2\t2.5\n", ":counts", None, [1.5, 2.5]),
        ("y,Y\n1.5,2.5\n3.5,4.5\n", ":Y", None, [2.5, 4.5]),
        ("t,y[1]\n1.5,2.5\n3.5,4.5\n", ":y[1]", None, [2.5, 4.5]),
        ("t,y\n1.5,2.5\n3.5,4.5\n5.5,6.5\n", ":y[1:]", None, [4.5, 6.5]),
        ("1.5 2\n3 4", "[:,1]", None, [2, 4]),
        ('y,note\n1.5,"lamp\n\n7,changed"\n2.5,ok\n', ":y", None, [1.5, 2.5]),
        ('y,note\n1.5,"\n2.5,"\n3.5,ok\n', ":y", None, [1.5, 2.5, 3.5]),
        ("Scan 1\n1\t1.5\n2\t2.5\n>>>>>End Spectral Data<<<<<\nPoints: 2\n", ":2", None, [1.5, 2.5]),
        ("Run 1\nstart,end\n1.5,2\n2.5,3\n", ":start", None, [1.5, 2.5]),
        ("y,note\n1.5,start\n2.5,the end\n3.5,stop\n", ":y", None, [1.5, 2.5, 3.5]),
        ("5,1.5\n7,2.5\n", ":index=yes", None, [1.5, 2.5]),
        ("1.5 2\n3 4", "", 4, [1.5, 2, 3, 4]),
        ("1.5 2\n3 4", ":order=columns", 4, [1.5, 3, 2, 4]),
    ],
)
@pytest.mark.filterwarnings("error")
def test_a_length_or_an_option_says_what_a_file_is(saved, content, suffix, length, expected):
    assert arrays.read_vector(saved(content) + suffix, length).tolist() == expected


@pytest.mark.parametrize(
    ("content", "suffix", "length", "words"),
    [
        ("# nm,counts\n400,12\n390,15\n420,31\n", "", None, "or two numbers.*:2"),
        ("400,12\n410,15\n420,31\n", "", 3, "or two numbers"),
        ("400,12\n310,150\n420,31\n", "", None, "or two numbers"),
        (pd.Series(VECTOR).to_csv(index=False), "", None, "header or data.*header=yes"),
        (pd.DataFrame(MATRIX[:, :2]).to_csv(index=False), ":2", None, "header or data"),
        (pd.DataFrame(MATRIX).to_csv(), ":1", None, "name=1"),
        ("O.5\n0.6\n0.7\n", "", None, "line 1.*mistyped"),
        ("l2\n13\n14\n", "", None, "line 1.*mistyped"),
        ("abc\n0.6\n0.7\n", "", 3, "line 1.*mistyped"),
        ("-nan(ind)\n0.6\n", "", None, "line 1"),
        ("0,\n1,\n2,\n", "", None, "column 2 is empty"),
        ("a,b\n1,2\n", ":c", None, "Choose from: a, b"),
        ("a,a\n1,2\n", ":a", None, "2 columns named"),
        ("a,b\n1,2\n", ":3", None, "1 to 2"),
        ("a,b\nx,y,1\nx,2\n", ":b", None, "line"),
        ("a,b\nx,\nx,2\n", ":b", None, "line 2, column 2: the cell is empty"),
        ("a,b\nx,about 1.5\nx,2\n", ":b", None, "line 2, column 2"),
        ("a,b\nx,1.5\nx,2\nTotal,3.5\n", ":b", None, "line 4: this row sums up"),
        ('y,note\n1.5,"a\nb"\nx,ok\n2,ok\n', ":y", None, "line 4"),
        ("1.5\n", ":heder=yes", None, "Did you mean 'header'"),
        ("1.5\n" * 9000 + "2.5 3\n" + "1.5\n" * 9000, "", None, "line 9001: 2 cell"),
        ("1.5\n" * 9000 + "2,5\n" + "1.5\n" * 9000, "", None, "line 9001.*decimal mark"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_what_could_be_misread_is_refused(saved, content, suffix, length, words):
    with pytest.raises(InputError, match=words):
        arrays.read_vector(saved(content) + suffix, length)


@pytest.mark.parametrize(
    ("content", "expected", "words"),
    [
        ("400,\n410,\n", [400, 410], "empty last column"),
        ("1.5\n2.5\nthank you\n", [1.5, 2.5], "line 3.*closing line"),
        ("0\n7\n3\n", [0, 7, 3], "header or data"),
        ("12,5\n11,25\n13,5\n", [12.5, 11.25, 13.5], "decimal commas"),
    ],
)
def test_a_likely_reading_comes_with_a_warning(saved, content, expected, words):
    with pytest.warns(UserWarning, match=words):
        assert arrays.read_vector(saved(content)).tolist() == expected


def test_one_column_of_decimal_commas_is_no_matrix_of_two(saved):
    assert arrays.read_matrix(saved("1,5\n2,05\n7,5\n")).tolist() == [[1.5], [2.05], [7.5]]
    assert arrays.read_matrix(saved("1,5\n2,6\n7,5\n")).tolist() == [[1, 5], [2, 6], [7, 5]]


@pytest.mark.parametrize(
    "content",
    [
        "1\n2\n" * 10**5,
        "λ\r\n" + "1\r\n2\r\n" * 10**5,
        "1,05\n2,5\n" * 10**5,
        "title\n" + "1.5,2," * 10**5 + "3",
        '"1.5"\n' * 30_000,
        '"1.5","2.25",' * 10**5 + '"3"',
        "1,5;2,25;" * 10**5 + "3",
    ],
    ids=["short", "windows", "commas", "row", "quoted", "quoted row", "row of commas"],
)
@pytest.mark.sweep
def test_text_takes_little_more_memory_than_its_numbers(saved, content):
    name = saved(content)
    arrays.read_vector(saved("1.5", "warm.csv"))
    tracemalloc.start()
    values = arrays.read_vector(name)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert values.size >= 30_000 and values[0] in (1, 1.05, 1.5) and peak < 5 * len(content) + values.nbytes


@pytest.mark.parametrize("shape", [(30_000, 1), (2000, 7), (3, 20_000), (1, 30_000)])
@pytest.mark.parametrize("delimiter", [",", " ", ";"])
@pytest.mark.sweep
def test_large_tables_read_in_pieces_are_whole(saved, shape, delimiter):
    values = np.random.default_rng(0).standard_normal(shape)
    lines = [delimiter.join(map(repr, row)) for row in values.tolist()]
    lines.insert(len(lines) // 2, "# a comment")
    text = "\n".join(lines)
    assert np.array_equal(
        arrays.read_matrix(saved(text.replace(".", ",") if delimiter == ";" else text)), values
    )


@pytest.mark.parametrize("wrap", [np.asarray, sparse.coo_array])
@pytest.mark.parametrize("symmetry", ["general", "symmetric", "skew-symmetric", "hermitian"])
def test_matrix_market_as_scipy_writes_it(tmp_path, wrap, symmetry):
    a, b = np.random.default_rng(0).integers(-9, 9, (2, 4, 4))
    z = a + 1j * b
    matrix = {
        "general": a[:3],
        "symmetric": (a + a.T) / 3,
        "skew-symmetric": a - a.T,
        "hermitian": z + z.conj().T,
    }[symmetry]
    scipy_io.mmwrite(tmp_path / "a.mtx", wrap(matrix), symmetry=symmetry)
    (tmp_path / "a.mtx.gz").write_bytes(gzip.compress((tmp_path / "a.mtx").read_bytes()))
    (tmp_path / "a.txt").write_bytes((tmp_path / "a.mtx").read_bytes())
    for name in ("a.mtx", "a.mtx.gz", "a.txt"):
        assert np.array_equal(arrays.read_image(str(tmp_path / name)), matrix)


@pytest.mark.parametrize(
    ("kind", "entries", "expected"),
    [
        ("real general", "1 1 1.0D-3\n2 1 +2", [[0.001, 0], [2, 0]]),
        ("pattern symmetric", "1 1\n2 1", [[1, 1], [1, 0]]),
        ("real general", "1 1 1\n2 1 2,5", "line 4: '2 1 2,5'"),
        ("real general", "1 1 1 7\n2 1 2 7", "line 3"),
        ("real general", "1 1 1", "declares 2 entries, but has 1"),
        ("real general", "1 1 1\n0 1 2", r"entry 2 is at \(0, 1\)"),
        ("real symmetric", "1 2 1\n2 1 1", "count twice"),
        ("real odd", "1 2 1\n2 1 1", "banner"),
    ],
)
def test_matrix_market_is_read_strictly(saved, kind, entries, expected):
    name = saved(f"%%MatrixMarket matrix coordinate {kind}\n2 2 2\n{entries}\n", "a.mtx")
    if isinstance(expected, list):
        assert arrays.read_image(name).tolist() == expected
        return
    with pytest.raises(InputError, match=expected):
        arrays.read_image(name)


@pytest.mark.slow
def test_matlab_structs_and_sparse_logicals(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    mask = sparse.csc_array(([True], ([3], [5])), shape=(20_000, 20_000))
    scipy_io.savemat(
        "a.mat", {"P": {"A": MATRIX, "in": {"S": sparse.csc_array(MATRIX)}, "name": "x"}, "L": mask}
    )
    assert (
        np.array_equal(arrays.read_image("a.mat:P.in.S"), MATRIX) and arrays.read_matrix("a.mat:L")[3, 5] == 1
    )
    assert arrays.read_vector("a.mat:P.A").tolist() == MATRIX.T.ravel().tolist()
    for spec, words in [("a.mat:P", r"\(A, in, name\).*a.mat:P.NAME"), ("a.mat:P.name", "char array")]:
        with pytest.raises(InputError, match=words):
            arrays.read_matrix(spec)


@pytest.mark.slow
def test_matlab_73_and_hdf5(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    columns = sparse.csc_array(MATRIX)
    with h5py.File("a.mat", "w", userblock_size=512) as file:
        file["P/A"] = MATRIX.T
        file["z"] = np.rec.fromarrays([MATRIX.T, -MATRIX.T], names="real,imag")
        file["S/data"] = columns.data
        file["S/ir"] = columns.indices
        file["S/jc"] = columns.indptr
        file["S"].attrs["MATLAB_sparse"] = 2
        file["text"] = np.uint16([[104], [105]])
        file["text"].attrs["MATLAB_class"] = np.bytes_("char")
    with open("a.mat", "r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    with h5py.File("b.h5", "w") as file:
        file["scan/A"] = MATRIX
        file["y"] = VECTOR
    for spec, factor in {"a.mat:P.A": 1, "a.mat:S": 1, "a.mat:z": 1 - 1j, "b.h5:/scan/A": 1}.items():
        assert np.array_equal(arrays.read_image(spec), factor * MATRIX)
    for spec, words in [("a.mat:text", "char array"), ("b.h5", r"\(/scan/A, /y\)")]:
        with pytest.raises(InputError, match=words):
            arrays.read_matrix(spec)


def test_a_mat_file_that_crashes_scipy_gets_a_message(run):
    scipy_io.savemat("a.mat", {"A": MATRIX})
    content = bytearray(Path("a.mat").read_bytes())
    content[176] = 0xC8  # the type of the numbers
    Path("a.mat").write_bytes(content)
    assert run("oracles --matrix a.mat --signal a.mat --noise-level 1").refused("cannot read a.mat")


@pytest.mark.parametrize("name", ["utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252"])
def test_a_table_that_looks_like_no_language_is_decoded_exactly(tmp_path, name):
    rng = np.random.default_rng(0)
    for title, count in itertools.product(["x", "T [°C]", "Intensité", "#%%%!!"], [1, 2, 5, 200]):
        text = "\n".join([title, *(f"{a:+.2E};{b:.1f}" for a, b in rng.standard_normal((count, 2)))])
        (tmp_path / "a.csv").write_bytes(text.encode(name))
        assert read_text(tmp_path / "a.csv") == text
