"""Real MPI ranks that serve many tests, since each rank takes a second to import DOLFINx."""

import atexit
import json
import os
import re
import subprocess
import sys
import tempfile
import threading
from concurrent.futures import ThreadPoolExecutor
from functools import reduce
from operator import or_
from pathlib import Path

_JOBS = {}
_END = re.compile(r"\0(\d+)\n")


class _Job:
    """An `mpirun` of on_ranks/serve.py. An exception on any rank aborts it."""

    def __init__(self, ranks):
        self._folder = tempfile.TemporaryDirectory()
        folder, self._pipes = Path(self._folder.name), []
        for rank in range(ranks):
            os.mkfifo(folder / str(rank))
            self._pipes.append(os.open(folder / str(rank), os.O_RDWR))
        mpirun = Path(sys.executable).with_name("mpirun"), "-n", str(ranks)
        server = Path(__file__).with_name("on_ranks") / "serve.py"
        self.process = subprocess.Popen(
            [*mpirun, sys.executable, "-m", "mpi4py", server, folder],
            cwd=Path(__file__).parents[1],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
        )
        atexit.register(self._close)

    def run(self, arguments, timeout):
        watchdog = threading.Timer(timeout, self.process.kill)
        watchdog.start()
        try:
            for pipe in self._pipes:
                os.write(pipe, f"{json.dumps(arguments)}\n".encode())
            with ThreadPoolExecutor() as pool:
                out, errors = pool.map(self._read, (self.process.stdout, self.process.stderr))
        finally:
            watchdog.cancel()
        statuses = list(map(int, _END.findall(out)))
        if len(statuses) < len(self._pipes):
            statuses = [self.process.wait() or 1]
        texts = _END.sub("", out), _END.sub("", errors)
        return subprocess.CompletedProcess(arguments, reduce(or_, statuses), *texts)

    def _read(self, stream):
        text = ""
        while text.count("\0") < len(self._pipes) and (line := stream.readline()):
            text += line
        return text

    def _close(self):
        for pipe in self._pipes:
            os.close(pipe)
        try:
            self.process.wait(10)
        finally:
            self.process.kill()
            self._folder.cleanup()


def run_in_pool(ranks, arguments, timeout):
    """Run a script on ranks that stay for the next. It must leave their modules as they are."""
    key = ranks, frozenset(item for item in os.environ.items() if item[0] != "PYTEST_CURRENT_TEST")
    job = _JOBS.pop(key, None) or _Job(ranks)
    done = job.run(list(map(str, arguments)), timeout)
    if job.process.poll() is None:
        _JOBS[key] = job
    return done
