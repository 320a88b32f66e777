"""A mesher's process, forked from one that has imported its libraries.

Importing OpenCASCADE and SciPy takes longer than meshing a test's part. The server meshes nothing
itself, so each child is as clean as a new process, and it runs the code that the product passes.
Tests with the fixture `fresh_meshers`, and commands in new processes, start theirs anew.
"""

import contextlib
import functools
import importlib
import json
import os
import pickle
import select
import signal
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

LIBRARIES = ("gmsh", "OCP", "mmgpy._mmgpy", "scipy.spatial")


@functools.cache
def _server(environment):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 0}
    return subprocess.Popen([sys.executable, "-P", __file__], env=dict(environment), **pipes)


def fork_meshers():
    """From now on, in this process."""
    from orthotop.geometry import isolation

    isolation.subprocess = SimpleNamespace(**vars(subprocess) | {"Popen": _Forked})


class _Forked:
    """What `isolated` needs of `subprocess.Popen`, for `python -P -c CODE APP PARENT`."""

    def __init__(self, arguments, cwd, env, stderr, **_):
        env = {name: text for name, text in env.items() if name != "PYTEST_CURRENT_TEST"}
        self._server, self.returncode = _server(frozenset(env.items())), None
        request = *arguments[-3:-1], str(cwd), str(stderr.name)
        self._server.stdin.write(f"{json.dumps(request)}\n".encode())
        self.pid = int(self._server.stdout.readline())

    def wait(self, timeout=None):
        if self.returncode is None:
            if not select.select([self._server.stdout], [], [], timeout)[0]:
                raise subprocess.TimeoutExpired("the mesher", timeout)
            self.returncode = int(self._server.stdout.readline())
        return self.returncode

    def kill(self):
        if self.returncode is None:
            os.kill(self.pid, signal.SIGKILL)


def _serve():
    """Answer each request with its child's id, and then with its exit status."""
    answers, pid = os.fdopen(os.dup(1), "w", buffering=1), None
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    for code, app, folder, log in map(json.loads, sys.stdin):
        if pid:  # Until now it was a zombie, which the product may look at.
            os.waitpid(pid, 0)
        else:
            sys.path.insert(0, app)
        with contextlib.suppress(Exception):  # The child will meet it again, and report it.
            pickle.loads(Path(folder, "task").read_bytes())  # imports the task's modules
            for name in LIBRARIES:
                importlib.import_module(name)
        sys.argv[1:] = app, str(os.getpid())
        if not (pid := os.fork()):
            answers.close()
            os.chdir(folder)
            os.dup2(os.open(log, os.O_WRONLY), 2)
            exec(code, {})
            os._exit(0)
        print(pid, file=answers)
        end = os.waitid(os.P_PID, pid, os.WEXITED | os.WNOWAIT)
        print(end.si_status if end.si_code == os.CLD_EXITED else -end.si_status, file=answers)


if __name__ == "__main__":
    _serve()
