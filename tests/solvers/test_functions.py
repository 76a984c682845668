"""Operators as pairs of functions, in single precision only, and on tensors."""

import numpy as np
import pytest
from scipy import ndimage
from scipy.sparse.linalg import LinearOperator

import esbench as es
from benchmarks.support.systems import scene

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
X = scene(24, 0)[:, :20]
BLUR = es.convolution(np.ones((5, 5)), X.shape, "periodic")
Y = (BLUR @ X.ravel()).reshape(X.shape) + 0.01 * np.random.default_rng(0).standard_normal(X.shape)


def blur(image):
    return ndimage.uniform_filter(image, 5, mode="wrap")


def is_near(found, expected):
    return np.linalg.norm(found.x - expected.x) < 0.02 * np.linalg.norm(expected.x)


class Tensor:
    """As much of PyTorch's as matters here. With a gradient it is no array, and it knows no NumPy."""

    def __init__(self, values):
        self.values = np.asarray(values, np.float32)
        self.shape = self.values.shape

    def __array__(self, dtype=None, copy=None):
        raise RuntimeError("it requires a gradient")

    def detach(self):
        return self

    cpu = resolve_conj = detach

    def numpy(self):
        return self.values

    def is_floating_point(self):
        return True

    def new_tensor(self, values):
        return Tensor(values)


def blur_tensor(image):
    return Tensor(blur(image.values))


def test_a_pair_works_in_its_own_shapes():
    assert is_near(es.solve((blur, blur), Y), es.solve(BLUR, Y))
    flat = es.solve((lambda x: blur(x).ravel(), lambda y: blur(y.reshape(X.shape))), Y.ravel(), 0.01, "cgls")
    assert is_near(flat, es.solve(BLUR, Y, 0.01, "cgls"))


def test_an_operator_that_takes_only_what_it_declares():
    def strict(v):
        if v.dtype != np.float32:
            raise RuntimeError("expected single precision")
        return blur(v.reshape(X.shape)).ravel()

    assert is_near(es.solve(LinearOperator(BLUR.shape, strict, strict, dtype="f4"), Y), es.solve(BLUR, Y))


def test_tensors_go_in_wherever_arrays_do():
    expected = es.solve(BLUR, Y, 0.01, "cgls", x0=0 * X + 0.5)
    options = {"noise_level": Tensor(0 * Y + 0.01), "method": "cgls", "x0": Tensor(0 * X + 0.5)}
    for A in (blur_tensor, blur_tensor), Tensor(BLUR @ np.eye(X.size)):
        assert is_near(es.solve(A, Tensor(Y), **options), expected)


def test_your_own_iteration_gets_tensors_if_y_is_one():
    def landweber(y):
        x = 0 * y
        while True:
            yield (x := x + blur(y - blur(x)))

    found = es.stop(lambda y: map(Tensor, landweber(y.values)), blur_tensor, Tensor(Y), 0.01)
    assert is_near(found, es.stop(landweber, (blur, blur), Y, 0.01))


@pytest.mark.parametrize(
    ("A", "words"),
    [
        (blur, r"solve\(\(forward, adjoint\), y\)"),
        ((lambda x: blur(x).T, blur), r"forward gives the shape \(20, 24\)"),
        ((blur, lambda y: np.roll(blur(y), 1)), "dot test"),
    ],
)
def test_refusals(A, words):
    with pytest.raises(es.InputError, match=words):
        es.solve(A, Y)
