"""What the tests of the file formats share."""

import numpy as np
import pytest

import esbench as es
from esbench.io import formats

CUBE = np.random.default_rng(0).integers(1, 100, (3, 18, 20))
PSF = np.outer([1, 4, 6, 4, 1], [1, 4, 6, 4, 1])
PART = np.s_[1, 2:15:3, 4:]
BLUR = es.convolution(PSF, (18, 20))
IMAGE = (BLUR @ np.kron(CUBE[0, :3, :4], np.ones((6, 5))).ravel()).reshape(18, 20) + CUBE[1] / 30
TYPES = ["u1", "i1", "u2", "i2", "u4", "i4", "i8", "u8", "f4", "f8"]


@pytest.fixture(autouse=True)
def in_a_folder(run, monkeypatch, request):
    """For speed the readers run in this process, unless the test's name says apart."""
    np.save("psf.npy", PSF)
    if "apart" not in request.node.name:
        monkeypatch.setattr(formats, "read_apart", lambda read, source: read(source))


def same(found, expected, rtol=1e-7):
    expected = np.ma.masked_invalid(np.ma.asarray(expected, dtype=float))
    assert found.shape == expected.shape and np.array_equal(np.ma.getmaskarray(found), expected.mask)
    np.testing.assert_allclose(np.ma.filled(found.astype(float), 0), expected.filled(0), rtol, 1e-12)
    return True


def solved(run, line):
    outcome = run(f"solve --psf psf.npy --border reflect {line}")
    assert outcome.status == 0, outcome
    return outcome
