"""What the tests share: invented data, and the outside things that some tests need."""

import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import priorpool as pp
from priorpool.tables import streaming

ROOT = Path(__file__).parent.parent
SAMPLES = Path(__file__).parent / "samples"
SHARED = ROOT.parent / "shared" / "data"


def unavailable(reason):
    """Skip on a fresh clone; in CI, where everything is installed, fail."""
    if os.environ.get("PRIORPOOL_TEST_EVERYTHING"):
        pytest.fail(reason)
    pytest.skip(reason)


def shared(name):
    if not (SHARED / name).exists():
        unavailable(f"needs ../shared/data/{name}")
    return SHARED / name


def case(name):
    """A folder or file of ../shared/cases."""
    return shared(f"../cases/{name}")


def program(*names):
    found = next(filter(None, map(shutil.which, names)), None)
    if found is None:
        unavailable(f"needs {names[0]}")
    return found


def libreoffice(path, kind):
    """The file as LibreOffice saves it in another format, or again in its own."""
    folder = path.parent / "converted"
    profile = f"-env:UserInstallation={(folder / 'profile').as_uri()}"
    command = [program("soffice", "libreoffice"), profile, "--headless", "--convert-to", kind]
    subprocess.run(
        [*command, "--outdir", folder, path], check=True, capture_output=True, timeout=180
    )
    return folder / f"{path.stem}.{kind.split(':')[0]}"


def pdflatex(path, engine="pdflatex"):
    command = [program(engine), "-interaction=nonstopmode", "-halt-on-error", path.name]
    run = subprocess.run(command, cwd=path.parent, capture_output=True, timeout=180)
    assert run.returncode == 0, run.stdout.decode(errors="replace")[-2000:]
    return path.with_suffix(".pdf")


def read_in_pieces(monkeypatch, size, quickly=True):
    """Treat every text file as a large one: cut it this often, and let pyarrow parse it."""
    monkeypatch.setattr(streaming, "BLOCK_BYTES", size)
    monkeypatch.setattr(streaming, "WORTH_IMPORTING_ARROW", 0 if quickly else 10**12)


def write(path, text):
    path.write_text(text, encoding="utf-8")
    return path


def studies(*rows, columns="study arm mean sd n", **settings):
    return pp.read_studies(pd.DataFrame(rows, columns=columns.split()), **settings)


def summary(*rows, columns="arm n mean sd"):
    return pd.DataFrame(rows, columns=columns.split())


def trial(seed=0, n=120, arms=("control", "drug"), effect=0.4, binary=False):
    """Invented unit-level data with a group, two controls, clusters and weights."""
    rng = np.random.default_rng(seed)
    arm = rng.permutation(np.arange(n) % len(arms))
    frame = pd.DataFrame(
        {
            "arm": np.array(arms)[arm],
            "sex": rng.choice(["f", "m"], n),
            "age": rng.normal(40, 10, n),
            "region": rng.choice(["east", "north", "west"], n),
            "school": rng.integers(0, 24, n),
            "w": rng.uniform(0.5, 2, n),
        }
    )
    signal = effect * arm + 0.05 * (frame["age"] - 40) + 0.4 * (frame["region"] == "west")
    signal += rng.normal(0, 0.3, 24)[frame["school"]]
    y = (rng.logistic(size=n) < signal).astype(int) if binary else 5 + signal + rng.normal(size=n)
    return frame.assign(y=y)


def past(seed=1, count=3, arms=("control", "drug"), by_sex=False):
    """An invented study table that roughly agrees with `trial`."""
    rng = np.random.default_rng(seed)
    rows = [
        (
            f"Study {s + 1}",
            arm,
            sex,
            5.1 + 0.4 * a + rng.normal(0, 0.2),
            rng.uniform(0.9, 1.4),
            int(rng.integers(20, 200)),
        )
        for s in range(count)
        for a, arm in enumerate(arms)
        for sex in (["f", "m"] if by_sex else [""])
    ]
    frame = pd.DataFrame(rows, columns=["study", "arm", "sex", "mean", "sd", "n"])
    return frame if by_sex else frame.drop(columns="sex")


def codes(result):
    return [note.code for note in result.notes]


def note(result, code):
    return next(str(found) for found in result.notes if found.code == code)


def refusal(call, *arguments, **settings):
    """The message of the InputError that the call must raise."""
    with pytest.raises(pp.InputError) as caught:
        call(*arguments, **settings)
    return str(caught.value)


def weights_of(result, arm=None, column="weight"):
    frame = result.weights
    return (frame if arm is None else frame[frame["arm"] == arm]).set_index("source")[column]


def assert_same_numbers(first, second, tolerance=1e-9):
    for name in ("cells", "effects", "weights"):
        pd.testing.assert_frame_equal(
            getattr(first, name), getattr(second, name), rtol=tolerance, atol=tolerance
        )
