"""`istmo` as a process of its own, forked from one that has done its imports, since a run starts a thousand."""

import multiprocessing
import os
import signal
import sys
from functools import partialmethod

from istmo import main

CONTEXT = multiprocessing.get_context("forkserver")
CONTEXT.set_forkserver_preload(["tests.libs.eventlog.kafka.faults", "istmo_eventlog.kafka.process"])


class Forked:
    """It appends what it says to the file `output`. `before` is called in it first."""

    def __init__(self, words, output, settings, before=None):
        self.output = output
        output.touch()
        self._process = CONTEXT.Process(target=_run, args=(words, output, os.environ | settings, before))
        self._process.start()
        self.pid = self._process.pid

    def said(self):
        return self.output.read_text()

    def wait(self, seconds=0):
        """Its exit status, or None if it still runs after that long."""
        self._process.join(seconds)
        return self._process.exitcode

    def send(self, number):
        if self.wait() is None:
            os.kill(self.pid, number)

    terminate = partialmethod(send, signal.SIGTERM)

    def kill(self):
        self._process.kill()
        self._process.join()


def _run(words, output, environment, before):
    with output.open("a") as file:
        for descriptor in (1, 2):
            os.dup2(file.fileno(), descriptor)
    os.environ.clear()
    os.environ.update(environment)
    sys.argv[1:] = words
    if before:
        before()
    main.run()
