"""Lets conda-forge's packages work without conda. The environment's own Python runs this.

Run it once without arguments. Later, arguments NAME=VALUE give that Python's variables defaults.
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

ESCAPE_FLAGS = """
# Added by scripts/setup: these are split into words at every space that isn't escaped.
for _name in "CC", "CXX", "CFLAGS", "CPPFLAGS", "LDFLAGS", "LDSHARED", "LDCXXSHARED":
    build_time_vars[_name] = build_time_vars[_name].replace({prefix!r}, {escaped!r})
"""


def rewrite(path: Path, text: str) -> None:
    """Write a new file, since the old one may be a hard link into the cache of packages."""
    path.unlink()
    path.write_text(text)


def escape_spaces() -> None:
    """Make the compiler and Python's options for it work where the path has spaces."""
    prefix, escaped = sys.prefix, sys.prefix.replace(" ", "\\ ")
    for specs in PREFIX.glob("lib/gcc/*/*/*specs"):
        rewrite(specs, specs.read_text().replace(prefix, escaped))
    for data in Path(sysconfig.get_path("stdlib")).glob("_sysconfigdata_*.py"):
        rewrite(data, data.read_text() + ESCAPE_FLAGS.format(prefix=prefix, escaped=escaped))


def write_activation() -> None:
    """Write the scripts that a virtual environment has, for bash, zsh, fish and csh."""
    builder = venv.EnvBuilder(prompt="orthotop")
    builder.setup_scripts(builder.ensure_directories(sys.prefix))
    # As in any virtual environment, packages in the user's home must not come before these.
    (PREFIX / "pyvenv.cfg").write_text("include-system-site-packages = false\n")


def write_start(defaults: dict[str, str]) -> None:
    packages = Path(sysconfig.get_path("purelib"))
    start = START.format(programs=str(PREFIX / "bin"), defaults=defaults)
    (packages / "_orthotop_start.py").write_text(start)
    (packages / "_orthotop_start.pth").write_text("import _orthotop_start\n")


if __name__ == "__main__":
    write_start(dict(argument.split("=", 1) for argument in sys.argv[1:]))
    if not sys.argv[1:]:
        write_activation()
        if " " in sys.prefix:
            escape_spaces()
