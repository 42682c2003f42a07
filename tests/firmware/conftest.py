"""forebay on true Pico firmware: `make test-firmware FIRMWARE=X.uf2`. See docs/true-firmware.md."""

import os

import pytest

FIRMWARE = os.environ.get("FIRMWARE")
collect_ignore_glob = [] if FIRMWARE else ["test_*.py"]


@pytest.fixture(scope="session")
def firmware():
    from forebay.errors import ForebayError
    from support.true_pico import check_image, node_command

    try:
        check_image(FIRMWARE)
        node_command("board.js")
    except ForebayError as error:
        pytest.exit(str(error), 1)
    return FIRMWARE


@pytest.fixture
def blank(firmware):
    from support.true_pico import TruePico

    with TruePico(firmware) as board:
        yield board


@pytest.fixture(scope="session")
def _flashed_image(firmware, tmp_path_factory):
    from support.true_pico.nodes import save_flashed

    path = tmp_path_factory.mktemp("pico") / "flash"
    save_flashed(firmware, path)
    return path


@pytest.fixture
def pico(_flashed_image):
    """The Pico preset, flashed, with a schedule and a clock, and with its cable plugged in."""
    from support.true_pico.nodes import flashed_pico

    with flashed_pico(_flashed_image) as board:
        yield board
