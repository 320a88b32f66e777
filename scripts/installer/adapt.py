"""Lets conda-forge's packages work without conda. The environment's own Python runs this.

Arguments of the form NAME=VALUE become defaults for the environment of that Python.
"""

import sys
import sysconfig
import venv
from pathlib import Path

PREFIX = Path(sys.prefix)

START = """\
# Written by scripts/setup. Python imports it as it starts.
import os

# Forms are compiled with the compiler beside this Python, even if nobody has activated it.
_path = os.environ.get("PATH", os.defpath)
if _path.split(os.pathsep)[0] != {programs!r}:
    os.environ["PATH"] = {programs!r} + os.pathsep + _path
for _name, _value in {defaults!r}.items():
    os.environ.setdefault(_name, _value)
"""


def write_activation() -> None:
    """Write the scripts that a virtual environment has, for bash, zsh, fish and csh."""
    builder = venv.EnvBuilder(prompt="orthotop")
    builder.setup_scripts(builder.ensure_directories(sys.prefix))


def write_start(defaults: dict[str, str]) -> None:
    packages = Path(sysconfig.get_path("purelib"))
    start = START.format(programs=str(PREFIX / "bin"), defaults=defaults)
    (packages / "_orthotop_start.py").write_text(start)
    (packages / "_orthotop_start.pth").write_text("import _orthotop_start\n")


if __name__ == "__main__":
    write_activation()
    write_start(dict(argument.split("=", 1) for argument in sys.argv[1:]))
