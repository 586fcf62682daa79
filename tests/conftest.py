import pytest
from click.testing import CliRunner
from priorpool.cli.main import commands

import priorpool as pp


@pytest.fixture
def periodontal(tmp_path):
    pp.init_project(tmp_path / "periodontal", "periodontal")
    return tmp_path / "periodontal"


@pytest.fixture
def spondylitis(tmp_path):
    pp.init_project(tmp_path / "spondylitis", "spondylitis")
    return tmp_path / "spondylitis"


@pytest.fixture
def cli(tmp_path, monkeypatch):
    """Runs the command line in a scratch folder. Any exception but an exit fails the test."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, status=0, **options):
        result = CliRunner().invoke(
            commands, list(map(str, arguments)), catch_exceptions=False, **options
        )
        assert result.exit_code == status, result.output
        return result

    return run


@pytest.fixture(scope="module")
def browser():
    from browsing import chromium

    with chromium() as found:
        yield found
