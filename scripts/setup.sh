#!/bin/sh
# Installs what vnbed needs and is missing: Debian packages, then a virtual environment.
# `make setup` and the Vagrantfile both run this. Running it again is harmless.
#
#   scripts/setup.sh [EXTRA]    EXTRA is an optional group from pyproject.toml, such as "test"
#
# VENV chooses the environment's folder (.venv) and PYTHON its interpreter (python3).
set -eu
cd "$(dirname "$0")/.."
extra=${1:-}
venv=${VENV:-.venv}
python=${PYTHON:-python3}

as_root() {
    if [ "$(id -u)" -eq 0 ]; then
        "$@"
    elif command -v sudo >/dev/null; then
        sudo "$@"
    else
        echo "setup: this needs root, and there is no sudo. As root, run: $*" >&2
        exit 2
    fi
}

install_packages() {
    missing=
    for package in python3 python3-venv mininet openvswitch-switch iperf iputils-ping; do
        dpkg-query -W -f '${Status}' "$package" 2>/dev/null | grep -q 'ok installed' ||
            missing="$missing $package"
    done
    [ -n "$missing" ] || return 0
    echo "setup: installing$missing" >&2
    as_root apt-get update -qq
    # shellcheck disable=SC2086 # one word for each package
    as_root env DEBIAN_FRONTEND=noninteractive \
        apt-get install -y -qq --no-install-recommends $missing >&2
}

install_environment() {
    stamp="$venv/.installed${extra:+-$extra}"
    wanted="$(pwd) $(cat pyproject.toml constraints.txt | cksum)"
    [ "$(cat "$stamp" 2>/dev/null)" != "$wanted" ] || return 0
    if ! "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))'; then
        echo "setup: vnbed needs Python 3.11 or later. Name one: make PYTHON=python3.11" >&2
        exit 2
    fi
    echo "setup: installing vnbed into $venv" >&2
    [ -x "$venv/bin/pip" ] || "$python" -m venv "$venv"
    "$venv/bin/pip" install --quiet --disable-pip-version-check \
        --constraint constraints.txt --editable ".${extra:+[$extra]}"
    echo "$wanted" >"$stamp"
}

if command -v apt-get >/dev/null; then
    install_packages
else
    echo "setup: no apt-get here. Simulation will work; a live run needs the Vagrant VM." >&2
fi
install_environment
