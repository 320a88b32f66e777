"""The packages of conda-forge: solving, locking and installing them, through py-rattler.

`forge.py lock` writes the lock of each platform that the channel can serve.

`forge.py install FOLDER PREFIX PLATFORM` installs the platform's lock, or a fresh solution if it
has none, into FOLDER. The files will work once they are moved to PREFIX.
"""

import asyncio
import os
import re
import sys
from pathlib import Path

import rattler
from rattler.exceptions import SolverError

ROOT = Path(__file__).resolve().parents[2]

OLDEST_SYSTEMS = {
    "linux-64": {"__unix": "0", "__linux": "4.18", "__glibc": "2.28"},
    "linux-aarch64": {"__unix": "0", "__linux": "4.18", "__glibc": "2.28"},
    "osx-64": {"__unix": "0", "__osx": "13.0"},
    "osx-arm64": {"__unix": "0", "__osx": "13.0"},
}
"""What each platform's lock may take for granted."""


def channel() -> rattler.Channel:
    """Return conda-forge, on the mirror that conda's own variable names if it is set."""
    mirror = os.environ.get("CONDA_CHANNEL_ALIAS")
    config = rattler.ChannelConfig(mirror.rstrip("/") + "/") if mirror else None
    return rattler.Channel("conda-forge", config)


def lock_of(platform: str) -> Path:
    return ROOT / "requirements" / f"conda-{platform}.txt"


def specs() -> list[str]:
    """Return conda's part of environment.yml. rattler wants `name version build` in words."""
    listed = (ROOT / "environment.yml").read_text().partition("\ndependencies:")[2]
    found = re.findall(r"^  - (\S*[^:\s])$", listed, re.MULTILINE)
    return [spec.replace("=", " ") if spec.count("=") == 2 else spec for spec in found]


def solve(platform: str, system: dict[str, str] | None = None) -> list[rattler.RepoDataRecord]:
    """Solve for a system of that description, or for this machine."""
    described = [
        rattler.GenericVirtualPackage(
            rattler.PackageName(name), rattler.Version(version), rattler.BuildString("0")
        )
        for name, version in (system or {}).items()
    ]
    return asyncio.run(
        rattler.solve(
            [channel()],
            specs(),
            platforms=[rattler.Subdir(platform), rattler.Subdir("noarch")],
            virtual_packages=described or rattler.VirtualPackage.detect(),
        )
    )


def write_locks() -> None:
    for platform, system in OLDEST_SYSTEMS.items():
        try:
            records = sorted(solve(platform, system), key=lambda record: record.file_name)
        except SolverError as error:
            if lock_of(platform).exists():
                raise
            print(f"no lock for {platform}: {str(error).strip()}", file=sys.stderr)
            continue
        lines = [f"{r.subdir}/{r.file_name} {(r.sha256 or b'').hex()}\n" for r in records]
        heading = "# Written by scripts/lock: files of conda-forge, and their SHA-256.\n"
        lock_of(platform).write_text(heading + "".join(lines))


def locked_record(line: str) -> rattler.RepoDataRecord:
    """Make the record from the lock alone, so that the channel's index needn't be fetched."""
    path, digest = line.split()
    subdir, file_name = path.split("/")
    name, version, build = re.sub(r"\.(conda|tar\.bz2)$", "", file_name).rsplit("-", 2)
    package = rattler.PackageRecord(
        name, version, rattler.BuildString(build), 0, subdir, sha256=bytes.fromhex(digest)
    )
    address = channel().base_url.rstrip("/")
    return rattler.RepoDataRecord(package, file_name, f"{address}/{path}", address)


def install(folder: str, prefix: str, platform: str) -> None:
    if lock_of(platform).exists():
        lines = lock_of(platform).read_text().splitlines()
        records = [locked_record(line) for line in lines if not line.startswith("#")]
    else:
        records = solve(platform)
    asyncio.run(
        rattler.install(
            records,
            folder,
            alternative_target_prefix=prefix,
            client=rattler.Client.default_client(),
            execute_link_scripts=False,
            show_progress=False,
        )
    )


if __name__ == "__main__":
    try:
        if sys.argv[1] == "lock":
            write_locks()
        else:
            install(*sys.argv[2:])
    except Exception as error:
        print(f"{type(error).__name__}: {error}", file=sys.stderr, flush=True)
        os._exit(1)
    os._exit(0)  # rattler's threads may still call into Python, and would crash its shutdown
