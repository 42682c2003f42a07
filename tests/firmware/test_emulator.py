"""The emulator's own parts."""

import subprocess

import pytest

from support.true_pico import node_command


@pytest.mark.usefixtures("firmware")
def test_the_fast_core_agrees_with_rp2040js_on_every_opcode():
    command, environment = node_command("check_core.js")
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert int(done.stdout) > 150_000
