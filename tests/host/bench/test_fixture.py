"""The pytest plugin, used as a user's project would."""

import re
import subprocess
import sys

from support import ROOT
from support.benches import write_files

MAIN = """
from forebay_node import Node
node = Node()
while True:
    node.wait(2_000_000)
    node.spent(2_000_000)
"""


def test_the_manuals_test_passes_in_a_project_of_its_own(tmp_path):
    write_files(tmp_path)
    (tmp_path / "sunny.csv").rename(tmp_path / "forecast.csv")
    (tmp_path / "main.py").write_text(MAIN)
    example = re.search(r"```python\n(.*?)```", (ROOT / "docs/bench.md").read_text("utf-8"), re.S)
    (tmp_path / "test_node.py").write_text(example[1])
    ran = subprocess.run(
        [sys.executable, "-m", "pytest"], cwd=tmp_path, capture_output=True, text=True
    )
    assert "1 passed" in ran.stdout, ran.stdout


def test_loading_the_plugin_loads_nothing_else():
    script = "import sys, forebay.testing; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert {name for name in loaded if name.startswith(("forebay", "numpy", "serial"))} == {
        "forebay",
        "forebay.testing",
    }
