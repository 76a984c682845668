"""The example project passes as it is, and fails once its rule is worse."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from places import ROOT


@pytest.mark.slow
def test_it_sees_a_planted_regression(tmp_path):
    project = shutil.copytree(ROOT / "examples/project", tmp_path / "project")
    summary = tmp_path / "summary.md"

    def python(*arguments):
        environment = os.environ | {"GITHUB_STEP_SUMMARY": str(summary), "COLUMNS": "80"}
        command = [sys.executable, "-B", *arguments]
        return subprocess.run(command, cwd=project, env=environment, capture_output=True, encoding="utf-8")

    def efficiency():
        code = "from benchmarks.rule import Rule; r = Rule(); r.setup('smooth'); r.time_1000_replicates(0)"
        return 1 / float(python("-c", f"{code}; print(r.track_one_over_efficiency(0))").stdout)

    before = efficiency()
    baseline = (project / "gate.json").read_bytes()
    assert [python("-m", *command).returncode for command in (["esbench", "gate"], ["pytest"])] == [0, 0]
    rule = project / "wary.py"
    rule.write_text(rule.read_text(encoding="utf-8").replace("c=16.0", "c=1.0"), encoding="utf-8")
    for command in (["esbench", "gate"], ["pytest"]):
        failed = python("-m", *command)
        assert failed.returncode == 1 and "rough: The strong loss has risen" in failed.stdout
    assert efficiency() < before and (project / "gate.json").read_bytes() == baseline
    assert ["OK: 4" in (text := summary.read_text(encoding="utf-8")), "FAILED" in text] == [True, True]


@pytest.mark.slow
def test_its_readme_works_word_for_word(tmp_path):
    for name in ("esbench", "examples"):
        shutil.copytree(
            ROOT / name, tmp_path / "esbench" / name, ignore=shutil.ignore_patterns("__pycache__")
        )
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, tmp_path / "esbench")
    readme = (ROOT / "examples/project/README.md").read_text(encoding="utf-8")
    (commands,) = re.findall(r"```bash\n(.*?)```", readme, re.S)
    (tmp_path / ".gitconfig").write_text("[user]\nname = test\nemail = test@example.org\n")
    # asv knows no machine in a new home, and pip keeps its settings.
    pips = {"XDG_CONFIG_HOME": str(Path.home() / ".config"), "XDG_CACHE_HOME": str(Path.home() / ".cache")}
    environment = pips | os.environ | {"HOME": str(tmp_path), "PIP_NO_COMPILE": "0"}
    environment.pop("PYTHONPATH", None)
    done = subprocess.run(
        ["bash", "-e", "-c", commands],
        cwd=tmp_path,
        env=environment,
        input="",
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    assert "track_one_over_efficiency" in done.stdout and "failed" not in done.stdout
