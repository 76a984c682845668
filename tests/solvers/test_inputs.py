"""`solve` on arrays and files as people have them: any units, masks, shapes, borders and operators."""

from pathlib import Path

import numpy as np
import pandas as pd
import pylops
import pytest
import tifffile
import user_code
from PIL import Image
from scipy import io as scipy_io
from scipy import ndimage, signal, sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator
from skimage.transform import iradon, radon

import esbench as es
from esbench.io import arrays
from esbench.problems.blur import phantom
from esbench.solvers.operators.convolution import blur_by, convolution

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

GRID = np.linspace(0, 1, 80)
A = np.exp(-((GRID[:, None] - GRID) ** 2) / (2 * 0.03**2)) / 6
X = np.sin(np.pi * GRID) ** 2 + (abs(GRID - 0.3) < 0.1)
Y = A @ X + 0.01 * np.random.default_rng(0).standard_normal(80)
METHODS = [
    "landweber",
    "cgls",
    "tikhonov",
    "iterated-tikhonov",
    "showalter",
    "truncated-svd",
    user_code.showalter,
]


def error(found, truth):
    return np.linalg.norm(found - truth) / np.linalg.norm(truth)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("dtype", "decades"), [(np.float32, 30), (np.complex64, 30), (np.float64, 140)])
@pytest.mark.sweep
def test_units_do_not_matter(method, dtype, decades):
    rng = np.random.default_rng(decades)
    single = decades == 30
    scales = [
        (1e7, 1e7),
        (1e-8, 1e-8),
        (1, 1e19),
        (1e-19, 1e-19),
        *10 ** rng.uniform(-decades, decades, (6, 2)),
    ]
    for k, (a, b) in enumerate(scales):
        levels, start = (np.linspace(0.012, 0.02, 80), 0.1 * X) if k % 3 == 2 else (0.012, None)
        wrap = [np.asarray, sparse.csr_array, aslinearoperator if method in METHODS[:4] else np.asarray][
            k // 2 % 3
        ]
        plain = es.solve(A.astype(dtype), Y.astype(dtype), levels, method, x0=start, rule="discrepancy")
        x0 = None if start is None else start * b / a
        found = es.solve(
            wrap((a * A).astype(dtype)), (b * Y).astype(dtype), b * levels, method, x0=x0, rule="discrepancy"
        )
        assert found.iterations == plain.iterations and found.stopped
        assert error(found.x.astype(complex) * (a / b), plain.x) < (2e-3 if single else 1e-8)
        assert found.kappa == pytest.approx(plain.kappa * b * b, rel=1e-12, abs=0)
        assert found.residuals2[-1] == pytest.approx(plain.residuals2[-1] * b * b, rel=1e-2, abs=0)


@pytest.mark.parametrize(
    "rule", ["two-step", "balanced", "adaptive-weak", "adaptive-strong", "gcv", "lepski"]
)
@pytest.mark.parametrize("method", ["landweber", "tikhonov", user_code.showalter])
@pytest.mark.sweep
def test_nor_do_they_matter_to_any_rule(rule, method):
    plain, found = (es.solve(a * A, b * Y, b * 0.011, method, rule=rule) for a, b in ((1, 1), (3e40, 7e-90)))
    assert found.iterations == plain.iterations and error(found.x * 3e40 / 7e-90, plain.x) < 1e-7


def test_parameters_times_and_callbacks_are_in_the_callers_units():
    seen = []
    found = es.solve(1e9 * A, Y, 0.012, "landweber:5e-19", callback=lambda *step: seen.append(step))
    assert (
        found.method == "landweber:5e-19"
        and found.iterations == es.solve(A, Y, 0.012, "landweber:0.5").iterations
    )
    assert np.array_equal(seen[-1][1], found.x) and seen[-1][2] == pytest.approx(
        np.sum((Y - 1e9 * A @ found.x) ** 2)
    )
    assert es.solve(1e9 * A, Y, 0.012, "tikhonov", t0=1e-7).t == pytest.approx(1e-7, rel=1e-3, abs=0)
    assert es.solve(1e-200 * A, 1e-200 * Y, "auto", "cgls").noise_level == pytest.approx(
        1e-202, rel=0.4, abs=0
    )


def test_tikhonov_with_a_start_value_penalises_the_distance_from_it():
    found = es.solve(A, Y, 0.012, "tikhonov", x0=np.ones(80))
    step = np.linalg.solve(A.T @ A + np.eye(80) / found.t**2, A.T @ (Y - A.sum(axis=1)))
    assert error(found.x, 1 + step) < 1e-9


@pytest.mark.parametrize("wrap", [np.asarray, sparse.csr_array, aslinearoperator])
@pytest.mark.parametrize("method", ["cgls", "tikhonov"])
def test_masked_observations_are_left_out(wrap, method):
    bad = np.arange(80) % 9 == 4
    expected = es.solve(A[~bad], Y[~bad], 0.012, method, rule="discrepancy")
    y = np.where(bad, np.nan, Y)
    levels = np.full(80, 0.012)
    for data, level in [
        (np.ma.array(y, mask=bad), 0.012),
        (np.ma.array(np.where(bad, -9999, Y), mask=bad), np.where(bad, 0, levels)),
        (y, np.where(bad, np.inf, levels)),
        (y, np.ma.array(levels, mask=bad)),
    ]:
        found = es.solve(wrap(A), data, level, method, rule="discrepancy")
        assert error(found.x, expected.x) < 1e-7 and found.kappa == pytest.approx(expected.kappa)


MASKED = np.ma.array([1.0, 0.5, 0.2], mask=[0, 1, 0])
SMALL = es.Problem.named("smooth", 3)


@pytest.mark.parametrize(
    "call",
    [
        lambda: es.stopping_time([1, 0.5, 0.2], MASKED, "landweber", 0.1),
        lambda: es.filter_values(MASKED, "landweber", 1),
        lambda: es.risk_path(SMALL, "landweber", MASKED),
        lambda: es.stopping_law(SMALL, "landweber").cdf(MASKED),
        lambda: es.Problem([1, 0.5, 0.2], MASKED, 1),
        lambda: es.Problem([1.0], [1.0], np.ma.masked),
        lambda: es.Problem.from_matrix([MASKED] * 3, np.ones(3), 1),
        lambda: es.Problem.named("deblur", image=np.ma.vstack([MASKED] * 3)),
        lambda: es.solve(np.ma.vstack([MASKED] * 3), np.ones(3), 0.1),
        lambda: es.solve(np.eye(3), np.ones(3), 0.1, x0=MASKED),
        lambda: es.solve(np.eye(3), np.ma.masked_all(3), 0.1),
        lambda: es.simulate(SMALL, "landweber", 1, rule=lambda o: np.ma.masked),
    ],
)
def test_everything_else_refuses_a_mask(call):
    with pytest.raises(es.InputError, match="masked"):
        call()


def test_an_empty_mask_and_a_nullable_data_frame_are_plain_arrays():
    plain = es.solve(A, Y, 0.012, "cgls").x
    assert error(es.solve(np.ma.array(A), np.ma.array(Y), 0.012, "cgls").x, plain) < 1e-12
    assert error(es.solve(pd.DataFrame(A).convert_dtypes(), pd.Series(Y), 0.012, "cgls").x, plain) < 1e-9


def test_data_in_their_own_shape():
    image = np.outer(np.hanning(12), np.hanning(16))
    psf = np.ones((3, 3)) / 9
    blur = pylops.signalprocessing.Convolve2D(image.shape, psf, offset=(1, 1))
    y = blur @ image + 0.01 * np.random.default_rng(0).standard_normal(image.shape)
    shapes = set()
    flat = es.solve(blur, y.ravel(), 0.01, "cgls", rule="discrepancy").x
    found = es.solve(
        blur,
        y,
        np.full(y.shape, 0.01),
        "cgls",
        x0=0 * y,
        callback=lambda k, x, r: shapes.add(x.shape),
        rule="discrepancy",
    )
    assert flat.shape == (192,) and shapes == {(12, 16)} and error(found.x, flat.reshape(12, 16)) < 1e-9
    assert es.solve(blur.todense(), y, 0.01, "cgls", rule="discrepancy").x.shape == (12, 16)
    assert es.solve(blur.todense()[:, ::2], y, 0.3, "cgls", rule="discrepancy").x.shape == (96,)
    for options in ({"y": y.T}, {"x0": y.T}, {"noise_level": np.ones((16, 12))}):
        with pytest.raises(es.InputError, match=r"\(16, 12\).*\(12, 16\)"):
            es.solve(**{"A": blur, "y": y, "noise_level": 0.01} | options)
    single = pylops.signalprocessing.Convolve2D(image.shape, psf.astype("f4"), offset=(1, 1))
    assert error(es.solve(single, y.ravel(), 0.01, "cgls", rule="discrepancy").x, flat) < 1e-5


def test_several_right_hand_sides_each_have_their_own_stop():
    found = es.solve(A, np.c_[Y, 2 * Y], np.tile([0.012, 0.1], (80, 1)), "cgls", rule="discrepancy")
    apart = [
        es.solve(A, Y, 0.012, "cgls", rule="discrepancy"),
        es.solve(A, 2 * Y, 0.1, "cgls", rule="discrepancy"),
    ]
    assert error(found.x, np.c_[apart[0].x, apart[1].x]) < 1e-9 and found.stopped
    assert (
        [part.iterations for part in found.parts]
        == [part.iterations for part in apart]
        != [found.iterations] * 2
    )


def test_an_operator_without_a_dtype():
    class Plain:
        shape = A.shape
        matvec = A.dot
        rmatvec = A.T.dot

    assert error(es.solve(Plain(), Y, 0.012, "cgls").x, es.solve(A, Y, 0.012, "cgls").x) < 1e-9


@pytest.mark.parametrize("method", ["landweber", "cgls", "tikhonov"])
def test_a_real_fft(method):
    transform = pylops.signalprocessing.FFT(80, real=True)
    found = es.solve(transform, transform @ X, 1e-5, method, rule="discrepancy")
    assert found.x.dtype == float and error(found.x, X) < 1e-4


@pytest.mark.parametrize("method", ["landweber", "cgls"])
def test_an_inexact_adjoint(method):
    image = np.outer(np.hanning(24), np.hanning(24))
    angles = np.arange(0, 180, 9.0)
    sinogram = radon(image, angles, circle=False)
    projection = LinearOperator(
        (sinogram.size, image.size),
        lambda x: radon(x.reshape(24, 24), angles, circle=False).ravel(),
        lambda y: iradon(y.reshape(sinogram.shape), angles, 24, None, circle=False).ravel(),
        dtype=float,
    )
    y = sinogram + 0.05 * np.random.default_rng(0).standard_normal(sinogram.shape)
    with pytest.raises(es.InputError, match="check_adjoint=False"):
        es.solve(projection, y, 0.05, method)
    found = es.solve(projection, y, 0.05, method, check_adjoint=False)
    assert found.stopped and error(found.x, image.ravel()) < 0.03


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((A, Y, np.where(np.arange(80) == 3, 0, 0.01)), r"noise_level\[3\] is 0"),
        ((sparse.csr_array([[1, 0], [0, np.inf]]), [1, 1], 1), r"A\[1, 1\] is inf"),
        ((A, Y, 0.01, "lsqr"), "cgls"),
    ],
)
def test_messages_name_the_cause(arguments, words):
    with pytest.raises(es.InputError, match=words):
        es.solve(*arguments)


@pytest.mark.parametrize(
    ("border", "mode"),
    [("reflect", "reflect"), ("zero", "constant"), ("periodic", "wrap"), ("crop", "reflect")],
)
@pytest.mark.parametrize(("taps", "shape"), [((4,), (9,)), ((3, 2), (7, 8)), ((2, 3, 4), (5, 4, 6))])
def test_borders_in_any_dimension(border, mode, taps, shape):
    psf = np.random.default_rng(0).uniform(size=taps)
    image = np.random.default_rng(0).standard_normal(shape)
    blur = blur_by(psf, shape, border)
    x = np.pad(image.ravel(), (0, blur.shape[1] - image.size))
    np.testing.assert_allclose(
        blur @ x, ndimage.convolve(image, psf / psf.sum(), mode=mode).ravel(), atol=1e-13
    )
    x = np.random.default_rng(0).standard_normal(blur.shape[1])
    assert image.ravel() @ (blur @ x) == pytest.approx(x @ blur.rmatvec(image.ravel()))
    for product, v in ((blur.matvec, x), (blur.rmatvec, image.ravel())):
        single = product(v.astype(np.float32))
        assert single.dtype == np.float32 and single == pytest.approx(product(v), abs=1e-5)


def test_a_blur_that_is_large_enough_for_threads():
    psf = np.random.default_rng(0).uniform(size=(3, 4, 5))
    stack = np.random.default_rng(0).standard_normal((30, 70, 70))
    blurred = ndimage.convolve(stack, psf / psf.sum(), mode="reflect")
    np.testing.assert_allclose(
        blur_by(psf, stack.shape, "reflect") @ stack.ravel(), blurred.ravel(), atol=1e-13
    )


@pytest.mark.parametrize("options", [{}, {"noise": "poisson"}, {"nonnegative": True, "rule": "auto-blind"}])
def test_a_blur_is_solved_in_the_precision_of_the_data(options):
    blur = es.convolution(np.outer(np.hanning(7), np.hanning(7)), (32, 32))
    counts = np.random.default_rng(0).poisson(blur @ (100 + 60 * phantom(32).ravel()))
    double, single = (es.solve(blur, counts.astype(kind), **options).x for kind in (float, np.float32))
    assert (double.dtype, single.dtype) == (np.float64, np.float32) and error(single, double) < 0.01


@pytest.fixture
def solve(run):
    """`esbench solve` with CGLS on arrays saved under the keywords' names. Gives the outcome and x."""

    def call(flags, output="x.npy", **named):
        for name, values in named.items():
            np.save(f"{name}.npy", values)
        outcome = run(f"solve --method cgls --output {output} {flags}")
        return outcome, None if outcome.status else arrays.read_array(output, colour="--channels" in flags)

    return call


@pytest.mark.parametrize(("border", "mode"), [("zero", "same"), ("crop", "valid")])
@pytest.mark.sweep
def test_the_right_border_restores_an_image(solve, border, mode):
    scene = 0.4 + 0.3 * np.sin(np.add.outer(np.arange(64) / 3, np.arange(64) ** 2 / 300)) + 0.3 * phantom(64)
    truth = scene if mode == "same" else scene[4:-4, 4:-4]
    psf = np.eye(9)
    y = signal.convolve2d(scene, psf / 9, mode) + 0.001 * np.random.default_rng(0).standard_normal(
        truth.shape
    )
    flags = "--psf p.npy --data y.npy --noise-level 0.001 --rule discrepancy --max-iter 200"
    told, x = solve(f"{flags} --border {border} --plot x.png", p=psf, y=y)
    untold, mirrored = solve(flags)
    assert error(x, truth) < 0.9 * min(error(y, truth), error(mirrored, truth)) and "warning" not in told.err
    assert ("--border zero" in untold.err) == (border == "zero")


def test_a_line_whatever_way_it_is_saved(solve):
    np.savetxt("row.txt", [[1, 2, 1]])
    np.savetxt("xy.txt", np.c_[np.linspace(400, 700, 80), Y])
    outcome, x = solve("--psf k.npy --data y.npy --noise-level 0.01 --plot x.png", k=[1, 2, 1], y=Y)
    assert outcome.status == 0 and x.shape == (80,)
    assert solve("--psf row.txt --data xy.txt:2 --noise-level 0.01", "x.txt")[1].ravel() == pytest.approx(x)
    assert solve("--psf k.npy --data xy.txt --noise-level 0.01")[0].refused("abscissa", "xy.txt:2")
    pd.Series(Y).to_csv("s.csv", index=False)
    assert solve("--psf k.npy --data s.csv --noise-level 0.01")[0].refused("s.csv:header=yes")
    assert solve("--psf k.npy --data s.csv:header=yes --noise-level 0.01")[1].ravel() == pytest.approx(x)


def test_start_values_and_noise_maps_have_the_shape_of_the_image(solve):
    y = np.outer(np.hanning(6), np.hanning(9))
    flags = "--psf p.npy --data y.npy --border reflect --noise-level"
    plain = solve(f"{flags} 0.01", p=np.ones((3, 3)), y=y)[1]
    assert solve(f"{flags} s.npy --x0 z.npy", s=np.full((6, 9), 0.01), z=0 * y)[1] == pytest.approx(plain)
    pd.Series(np.full(54, 0.01)).to_csv("flat.csv")
    assert solve(f"{flags} flat.csv")[1] == pytest.approx(plain)
    assert solve(f"{flags} 0.01 --x0 t.npy", t=y.T)[0].refused("(9, 6)", "(6, 9)")
    assert solve(f"{flags} t.npy")[0].refused("noise map")
    levels = np.full((6, 9), 0.05)
    y[2, 3] = np.nan
    assert solve(f"{flags} 0.01", y=y)[0].refused("NaN or infinity at [2, 3]")
    levels[2, 3] = np.inf
    expected = es.solve(convolution(np.ones((3, 3)), y.shape), np.ma.masked_invalid(y), 0.05, "cgls").x
    assert solve(f"{flags} s.npy", s=levels)[1].ravel() == pytest.approx(expected.ravel())


def test_a_volume_and_colours(solve):
    volume = ndimage.gaussian_filter(np.random.default_rng(0).uniform(size=(8, 9, 3)), 1)
    tifffile.imwrite("y.tif", ndimage.uniform_filter(volume, 3), photometric="minisblack")
    x = solve("--psf p.npy --data y.tif --noise-level 1e-3 --plot v.png", "x.tif", p=np.ones((3, 3, 3)))[1]
    assert x.shape == volume.shape and error(x, volume) < 0.03
    picture = np.rint(255 * ndimage.uniform_filter(volume, (3, 3, 1))).astype("u1")
    Image.fromarray(picture).save("y.png")
    flags = "--psf p.npy --noise-level 0.002 --data"
    assert solve(f"{flags} y.tif", p=np.ones((3, 3)))[0].refused("--channels")
    coloured = solve(f"{flags} y.png --channels --plot c.png")[1]
    assert coloured[..., 1] == pytest.approx(solve(f"{flags} g.npy", g=picture[..., 1] / 255)[1])
    for name in ("x.png", "x.tif"):
        assert solve(f"{flags} y.png --channels", name)[1] == pytest.approx(coloured, abs=2e-3)
    assert solve(f"{flags} y.png")[1].shape == (8, 9)


def test_a_sinogram_and_files_from_pandas(solve):
    plain = solve("--matrix A.npy --data y.npy --noise-level 0.012", A=A, y=Y)[1]
    scipy_io.savemat("p.mat", {"b": Y.reshape(8, 10, order="F")})
    pd.Series(Y).to_csv("y.csv", index=False)
    pd.DataFrame(A).to_csv("A.csv", index=False)
    for matrix, data in [
        ("A.npy", "s.npy"),
        ("A.npy", "p.mat"),
        ("A.npy", "y.csv"),
        ("A.csv", "y.npy"),
        ("A.csv:header=yes", "y.csv"),
    ]:
        assert solve(f"--matrix {matrix} --data {data} --noise-level 0.012", s=Y.reshape(8, 10))[
            1
        ] == pytest.approx(plain)
    assert solve("--matrix A.csv --data y.csv --noise-level 0.012")[0].refused("header or data")


def test_a_gap_in_text_files(solve):
    gap = np.arange(80) == 0
    np.savetxt("y.txt", np.where(gap, np.nan, Y))
    np.savetxt("s.txt", np.where(gap, np.inf, 0.012))
    x = solve("--matrix A.npy --data y.txt --noise-level s.txt", A=A)[1]
    assert x == pytest.approx(es.solve(A[1:], Y[1:], 0.012, "cgls").x)
    assert solve("--matrix A.npy --data y.txt --noise-level 0.012")[0].refused("line 1")
    np.savetxt("xy.txt", np.c_[GRID, Y][:40])
    assert solve("--matrix A.npy --data xy.txt --noise-level 0.012")[0].refused("abscissa")


def test_a_white_or_black_picture_comes_with_a_warning(solve):
    counts = 1000 + 2000 * np.outer(np.hanning(24), np.hanning(32))
    assert (
        "100% of the pixels are clipped"
        in solve("--psf p.npy --data y.npy --noise-level 20", "x.png", p=np.ones((3, 3)), y=counts)[0].err
    )
    assert (
        "all but black"
        in solve("--psf p.npy --data y.npy --noise-level 2e-5", "x.png", y=counts / 1e6)[0].err
    )
    assert Path("x.png").exists()
