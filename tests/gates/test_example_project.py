"""The example project passes as it is, and fails once its rule is worse."""

import os
import shutil
import subprocess
import sys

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
