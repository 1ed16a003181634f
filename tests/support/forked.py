"""Quakecast's commands as real processes that start in a blink, forked from a warm interpreter."""

import json
import multiprocessing
import os
import signal
import sys
import tempfile
import threading
from contextlib import suppress

from tests.support.servers import wait_until

_CONTEXT = multiprocessing.get_context("forkserver")
_CONTEXT.set_forkserver_preload(["tests.support.warmed", __name__])


def _main(arguments, env, pipes, prepare):
    from quakecast.cli.main import main

    for number, pipe in enumerate(pipes, start=1):
        os.dup2(pipe.fileno(), number)
        pipe.close()
    os.environ.clear()
    os.environ.update(env)
    tempfile.tempdir = None
    sys.argv = ["quakecast", *arguments]
    if prepare:
        prepare()
    main()


class Forked:
    """A running command. `prepare` is a module-level function that its process calls first.

    Its output goes to pipes, which a limit on the size of its files does not touch.
    """

    def __init__(self, *arguments, env, prepare=None):
        readers, writers = zip(*(_CONTEXT.Pipe(duplex=False) for _ in range(2)), strict=True)
        work = [str(word) for word in arguments], dict(env), writers, prepare
        self._process = _CONTEXT.Process(target=_main, args=work, daemon=True)
        self._process.start()
        self.pid, self._lines = self._process.pid, ([], [])
        self._records = []
        self._readers = [
            threading.Thread(target=self._collect, args=pair, daemon=True)
            for pair in zip(readers, self._lines, strict=True)
        ]
        for writer, thread in zip(writers, self._readers, strict=True):
            writer.close()
            thread.start()

    def _collect(self, pipe, lines):
        with pipe, open(pipe.fileno(), errors="replace", closefd=False) as file:
            for line in file:
                lines.append(line)
                with suppress(ValueError):
                    if line.startswith('{"time"'):
                        self._records.append(json.loads(line))

    @property
    def stdout(self):
        return "".join(self._lines[0])

    @property
    def stderr(self):
        return "".join(self._lines[1])

    @property
    def returncode(self):
        return self._process.exitcode

    def logged(self, message=None, **fields):
        """Return the records of the log that hold these values."""
        wanted = fields | ({"message": message} if message else {})
        return [record for record in self._records if wanted.items() <= record.items()]

    def send(self, number):
        if self.returncode is None:
            with suppress(ProcessLookupError):
                os.kill(self.pid, number)

    def wait(self, seconds=120):
        self._process.join(seconds)
        assert self.returncode is not None, f"still running\n{self.stderr[-3000:]}"
        for thread in self._readers:
            thread.join(seconds)
        return self.returncode

    def kill(self):
        self.send(signal.SIGKILL)
        self._process.join()

    def stop(self):
        """Send SIGTERM, and return the exit code."""
        self.send(signal.SIGTERM)
        return self.wait()

    def until(self, condition, ignoring=()):
        """Wait for something that this process must live to bring about."""
        found = wait_until(lambda: self.returncode is not None or condition(), 120, ignoring)
        assert self.returncode is None, self.stderr[-3000:]
        return found

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.kill()


def run(*arguments, env, prepare=None):
    """Run a command to its end."""
    with Forked(*arguments, env=env, prepare=prepare) as process:
        process.wait()
    return process


def succeed(*arguments, env):
    """Run a command that must succeed, and return what it printed."""
    process = run(*arguments, env=env)
    assert process.returncode == 0, process.stderr
    return process.stdout
