"""The steps of the repository's workflow, run by bash."""

import os
import re
import subprocess
import textwrap

import pytest
from places import ROOT

WRITES = 'touch "$RUNNER_TEMP/base.json"'


def step(name, folder, **variables):
    workflow = (ROOT / ".github/workflows/ci.yml").read_text(encoding="utf-8")
    script = textwrap.dedent(re.search(rf"{name}\n.*?run: \|\n(.*?)\n +- name", workflow, re.S)[1])
    variables |= {"RUNNER_TEMP": str(folder), "PATH": f"bin:{os.environ['PATH']}"}
    return subprocess.run(
        ["bash", "-e", "-c", script], cwd=folder, env=variables, capture_output=True, text=True
    )


@pytest.mark.parametrize("status", [0, 1])
@pytest.mark.parametrize("base", [WRITES, f"{WRITES}; exit 1", "exit 2"])
def test_the_head_alone_decides_and_its_verdict_is_in_the_log(tmp_path, base, status):
    scripts = {
        "base/scripts/esbench": base,
        "scripts/esbench": f'echo "verdict $*"; exit {status}',
        "bin/git": "",
    }
    for name, script in scripts.items():
        (tmp_path / name).parent.mkdir(parents=True)
        (tmp_path / name).write_text(f"#!/bin/sh\n{script}\n")
        (tmp_path / name).chmod(0o755)
    done = step("Statistical gate", tmp_path, GITHUB_STEP_SUMMARY="summary")
    assert done.returncode == status
    assert "verdict" in done.stdout and "verdict" in (tmp_path / "summary").read_text()
    assert ("--baseline" in done.stdout) == (WRITES in base)


def test_a_push_is_judged_from_the_commit_before_it(tmp_path):
    def git(*arguments):
        command = ["git", "-c", "user.name=test", "-c", "user.email=test@example.org", *arguments]
        return subprocess.run(
            command, cwd=tmp_path, check=True, capture_output=True, text=True
        ).stdout.split()

    git("init")
    for message in "abc":
        git("commit", "--allow-empty", "-m", message)
    _, second, first = git("rev-list", "HEAD")
    for before in (first, "0" * 40):
        assert step("Find the base", tmp_path, BEFORE=before, GITHUB_ENV="env").returncode == 0
    assert (tmp_path / "env").read_text().split() == [f"BASE={first}", f"BASE={second}"]
