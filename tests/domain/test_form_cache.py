"""Many ranks, and two jobs, on a cold cache of compiled forms."""

import json
import os
from concurrent.futures import ThreadPoolExecutor

import pytest

from helpers import command, summary_of

pytestmark = pytest.mark.slow

# Without orthotop's own limit and lock, whoever waits for the compiler would give up at once.
IMPATIENT = {"timeout": 1}
SLOW_COMPILER = """#!/bin/sh
[ -e "$0.log" ] || is_first=1
echo "$*" >>"$0.log"
[ -z "$is_first" ] || sleep 3
exec {compiler} "$@" -O0
"""


def test_many_ranks_and_a_second_job_wait_for_a_slow_compiler(case_file, tmp_path):
    compiler = tmp_path / "cc"
    compiler.write_text(SLOW_COMPILER.format(compiler=os.environ.get("CC", "gcc")))
    compiler.chmod(0o755)
    (tmp_path / "dolfinx_jit_options.json").write_text(json.dumps(IMPATIENT))
    env, path = {"CC": str(compiler), "XDG_CACHE_HOME": str(tmp_path / "cache")}, case_file()

    def run(ranks):
        options = "--out", str(ranks), "--set", "optimizer.max_iterations=0"
        done = command(ranks, path, *options, cwd=tmp_path, env=env)
        assert done.returncode == 0, done.stderr
        return summary_of(tmp_path / str(ranks))["ranks"]

    with ThreadPoolExecutor() as pool:
        assert list(pool.map(run, [4, 2])) == [4, 2]
    compiled = [line for line in (tmp_path / "cc.log").read_text().splitlines() if " -c " in line]
    assert len(compiled) == len(set(compiled)) > 0
