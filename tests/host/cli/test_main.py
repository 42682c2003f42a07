import signal
import subprocess
import sys
import warnings
from types import SimpleNamespace

import pytest

from forebay import ForebayWarning
from forebay.cli import inspect_command, output
from forebay.cli.output import write_csv
from support import run_cli


@pytest.mark.parametrize(
    ("argv", "message"),
    [
        (["plna"], "did you mean plan?"),
        (["inspect", "a.fbs", "--jsno"], "did you mean --json?"),
        (["plan", "a.csv", "--nod=a.toml"], "did you mean --node?"),
        (["inspect"], "required: X.fbs"),
    ],
)
def test_a_slip_gets_the_nearest_spelling(capsys, argv, message):
    ran = run_cli(capsys, *argv)
    assert (ran.status, ran.out) == (2, "")
    assert message in ran.err


def test_an_error_is_one_line(tmp_path, capsys):
    ran = run_cli(capsys, "inspect", tmp_path / "a.fbs")
    assert (ran.status, ran.out) == (1, "")
    assert ran.err.startswith("error: cannot read the schedule")
    assert ran.err.count("\n") == 1


def test_warnings_and_ctrl_c_go_to_standard_error(capsys, monkeypatch):
    def run(args):
        warnings.warn("take care", ForebayWarning, stacklevel=1)
        raise KeyboardInterrupt

    monkeypatch.setattr(inspect_command, "run", run)
    ran = run_cli(capsys, "inspect", "a.fbs")
    assert (ran.status, ran.out, ran.err) == (130, "", "warning: take care\ninterrupted\n")


def test_kill_is_handled_like_ctrl_c(capsys, monkeypatch):
    monkeypatch.setattr(inspect_command, "run", lambda args: signal.raise_signal(signal.SIGTERM))
    assert run_cli(capsys, "inspect", "a.fbs").status == 130
    assert signal.getsignal(signal.SIGTERM) == signal.SIG_DFL


@pytest.mark.parametrize("argv", [["--help"], ["status", "--help"], ["upload", "--help"]])
def test_quick_commands_load_nothing_heavy(argv):
    command = [sys.executable, "-X", "importtime", "-m", "forebay", *argv]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    loaded = {line.split("|")[-1].strip().split(".")[0] for line in done.stderr.splitlines()}
    assert "forebay" in loaded
    assert not loaded & {"scipy", "pvlib", "matplotlib", "pandas"}


def test_exported_text_cannot_be_a_formula(tmp_path):
    write_csv(tmp_path / "a.csv", ["=name", "j"], [["@x", -1.5]])
    assert (tmp_path / "a.csv").read_text() == "'=name,j\n'@x,-1.5\n"


def test_slow_work_shows_progress_in_a_log_and_quick_work_none(capsys, monkeypatch):
    clock_s = iter([0, 1, 6, 6, 7])
    monkeypatch.setattr(output, "time", SimpleNamespace(monotonic=lambda: next(clock_s)))
    with output.progress("planning") as advance:
        for done in (0.1, 0.5, 0.6):
            advance(done)
    assert capsys.readouterr() == ("", "planning 50%\n")
