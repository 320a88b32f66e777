# shellcheck shell=bash
# Shared by the scripts in this folder. Source it; don't run it.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd -P)
venv=$root/.venv

say() { printf 'orthotop: %s\n' "$*" >&2; }

fail() {
    say "$*"
    exit 1
}

# Puts .venv first on PATH, for runs on this one machine.
enter_venv() {
    export VIRTUAL_ENV=$venv PATH=$venv/bin:$PATH
    # Left to itself, UCX may pick a network card that it isn't allowed to open.
    export UCX_TLS=${UCX_TLS:-self,sm,tcp}
}

# gmsh comes from PyPI, but needs these from the system. Without them it says so itself.
read -r -a gmsh_libraries <"$root/app/orthotop/geometry/libraries.txt"

has_gmsh_libraries() { "$venv/bin/python" -c 'import gmsh' 2>/dev/null; }

provide_gmsh_libraries() { has_gmsh_libraries || apt_install "${gmsh_libraries[@]}"; }

# Installs Debian packages where that needs no password. Fails anywhere else.
apt_install() {
    [[ $(id -u) == 0 ]] && command -v apt-get >/dev/null && apt-get update -qq >&2 &&
        say "installing $*" &&
        DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "$@" >/dev/null
}
