"""The built package works away from the checkout."""

import shutil
import subprocess
import sys
import zipfile

from support import ROOT


def test_the_wheel_runs_both_examples_and_writes_a_report(tmp_path):
    ignored = shutil.ignore_patterns(".*", "build", "demo", "*.egg-info", "__pycache__")
    shutil.copytree(ROOT, tmp_path / "source", ignore=ignored)
    build = "from setuptools import build_meta; build_meta.build_wheel('..')"
    subprocess.run(
        [sys.executable, "-c", build], cwd=tmp_path / "source", check=True, capture_output=True
    )
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        assert {name.split("/")[0].split("-")[0] for name in wheel.namelist()} == {"priorpool"}
        wheel.extractall(tmp_path / "site")

    def run(*arguments):
        # With -S the editable install's import hook stays off, so only the wheel can answer.
        libraries = [path for path in sys.path if path.endswith("-packages")]
        start = (
            f"import sys; sys.path += {libraries!r}; from priorpool.cli.main import main; main()"
        )
        command = [sys.executable, "-S", "-c", start, *arguments]
        return subprocess.run(
            command, cwd=tmp_path / "site", check=True, capture_output=True
        ).stdout

    for example in ("periodontal", "spondylitis"):
        run("init", example, "--example", example)
        assert b"Effects: each arm minus" in run("pool", example)
    run("init", "blank")
    run("elicit", "spondylitis", "-o", "form.html")
    assert b"--no-browser" in run("app", "--help")
    assert (tmp_path / "site" / "priorpool" / "templates" / "app.js").is_file()
    run("report", "spondylitis", "-o", "r.html")
    assert "--ink" in (tmp_path / "site" / "r.html").read_text(encoding="utf-8")
