"""Running the command line: in this process where that will do, else as a real one."""

import csv
import io
import os
import signal
import subprocess
import sys

from click.testing import CliRunner

from chtool.cli import chtool as commands

COMMAND = [sys.executable, "-m", "chtool"]


def chtool_command(*arguments, status=0, input=None):
    result = CliRunner().invoke(commands, list(map(str, arguments)), input, catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def table(*arguments, **options):
    """The rows of the CSV that a command prints."""
    return list(csv.DictReader(io.StringIO(chtool_command(*arguments, **options).stdout)))


def process(*arguments, status=0, env=(), command=COMMAND, **options):
    done = subprocess.run(
        [*command, *map(str, arguments)],
        capture_output=True,
        text=True,
        env=os.environ | dict(env),
        timeout=300,
        **options,
    )
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr
    return done


def start(*arguments, command=COMMAND, **options):
    """Start a process that a test will send signals to.

    A shell starts a background job with SIGINT ignored, and `nohup` with SIGHUP ignored. A child
    would inherit that from pytest, so these signals are reset to their defaults.
    """

    def reset_signals():
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            signal.signal(number, signal.SIG_DFL)

    return subprocess.Popen([*command, *map(str, arguments)], preexec_fn=reset_signals, **options)


def one_line_error(*arguments, **options):
    """The message of a real process that fails."""
    lines = process(*arguments, status=1, **options).stderr.splitlines()
    (message,) = (line for line in lines if not line.startswith("Compiling"))
    assert message.startswith("Error: ")
    return message
