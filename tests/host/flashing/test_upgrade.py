"""Nodes that version 1.0.0 flashed. tests/firmware does the same on true firmware."""

import pytest

from forebay.board import VirtualBoard
from forebay.flashing.boot_files import LOADER, STARTER
from support.micropython import needs_micropython, raw_repl
from support.released import AWAKE, check_upgrade, install_released


@needs_micropython
@pytest.mark.parametrize(("filesystem", "replaced"), [("littlefs", True), ("fat", False)])
def test_an_upgrade_keeps_the_schedule_the_log_and_the_program(filesystem, replaced):
    with VirtualBoard(filesystem=filesystem) as board:
        install_released(board, awake=True)
        check_upgrade(board, AWAKE)
        with raw_repl(board.port) as repl:
            texts = [repl.fs_readfile(path) for path in ("main.py", "lib/forebay_node/__init__.py")]
    assert [texts[0] == STARTER, texts[1] == LOADER] == [replaced, replaced]
