"""Compiled kernels are kept, found again from any path, and never cost more than a compilation."""

import errno
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import pytest
from numba.core import caching

import esbench
from esbench.kernels import cache, jit


def doubled(x):
    return 2 * x


def fresh():
    doubled.__qualname__ = "doubled"
    return jit.kernel(doubled)


def hits(kernel):
    return sum(kernel.stats.cache_hits.values())


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    return tmp_path


@pytest.mark.parametrize("suffix", [".nbi", ".nbc"])
@pytest.mark.parametrize("content", [b"", b"garbage"])
def test_a_damaged_cache_is_compiled_anew_and_mended(folder, suffix, content):
    assert fresh()(1) == 2
    next(folder.rglob(f"*{suffix}")).write_bytes(content)
    for expected in (0, 1):
        kernel = fresh()
        assert kernel(2) == 4
        assert hits(kernel) == expected


def test_a_cache_that_cannot_be_written(folder, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "replace", full)
    assert fresh()(3) == 6


def test_nowhere_to_write(folder, monkeypatch):
    def refused(*_, **__):
        raise PermissionError(errno.EACCES, "Permission denied")

    monkeypatch.setattr("tempfile.TemporaryFile", refused)
    assert fresh()(3) == 6
    assert not list(folder.rglob("*.nb?"))


def test_only_the_versions_used_last_are_kept(folder, monkeypatch):
    (folder / "another_package").mkdir()
    home = folder / "esbench-kernels"

    def use(version):
        monkeypatch.setattr(cache, "_VERSION", version)
        kernel = fresh()
        assert kernel(1) == 2
        return hits(kernel)

    for age, version in enumerate("abcd"):
        use(version)
        os.utime(home / version, (age, age))
    assert use("a") == 1
    assert use("e") == 0
    assert sorted(path.name for path in home.iterdir()) == ["a", "c", "d", "e"]
    assert (folder / "another_package").exists()


@pytest.mark.parametrize("change", ["a class is gone", "a method is new"])
def test_numbas_own_cache_serves_if_its_private_classes_change(folder, monkeypatch, change):
    if change == "a class is gone":
        monkeypatch.delitem(sys.modules, cache.__name__)
        monkeypatch.delattr(caching, "FunctionCache")
    else:
        monkeypatch.delattr(cache._Locator, "get_source_stamp")
    for expected in (0, 1):
        kernel = fresh()
        assert kernel(2) == 4
        assert hits(kernel) == expected
    assert not list(folder.glob("esbench-kernels/*/*"))


COUNT_COMPILATIONS = """
import sys
from numba.core.event import install_recorder
with install_recorder("numba:compile") as recorder:
    import esbench.cli.main as cli
    assert cli.main(["verify", "--dim", "2000"]) == 0
assert cli.__file__.startswith(sys.argv[1])
print(len(recorder.buffer))
"""


@pytest.mark.slow
def test_verify_compiles_nothing_with_a_cache_from_another_path(tmp_path):
    def compilations(place):
        ignored = shutil.ignore_patterns("__pycache__")
        shutil.copytree(Path(esbench.__file__).parent, place / "esbench", ignore=ignored)
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "kept"), "PYTHONPATH": str(place)}
        command = [sys.executable, "-c", COUNT_COMPILATIONS, str(place)]
        printed = subprocess.check_output(command, cwd=place, env=environment, text=True)
        return int(printed.split()[-1])

    assert compilations(tmp_path / "first") > 0
    assert compilations(tmp_path / "second") == 0
