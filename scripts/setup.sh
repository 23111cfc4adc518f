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

installed() {
    dpkg-query -W -f '${Status}' "$1" 2>/dev/null | grep -q 'ok installed'
}

wanted_packages() {
    echo python3 python3-venv make kmod mininet openvswitch-switch iperf iputils-ping
    [ "$extra" = test ] || return 0
    echo openssh-client openssh-server
    if command -v chromium >/dev/null; then
        return 0
    elif grep -qsx 'ID=debian' /etc/os-release; then
        echo chromium
    else # Ubuntu's package would bring in snapd and its services
        echo "setup: the report's browser tests need a chromium on PATH; install one." >&2
    fi
}

# vnbed and its tests start private daemons. The machine gains no running service or open port.
install_without_services() {
    policy=/usr/sbin/policy-rc.d
    if [ ! -e $policy ]; then
        trap 'as_root rm -f $policy' EXIT
        # shellcheck disable=SC2016 # should the file outlive this script, it forbids nothing
        printf '#!/bin/sh\n[ -z "$VNBED_SETUP" ] || exit 101\n' | as_root tee $policy >/dev/null
        as_root chmod 755 $policy
    fi
    as_root env DEBIAN_FRONTEND=noninteractive NEEDRESTART_SUSPEND=1 VNBED_SETUP=1 \
        apt-get install -y -qq --no-install-recommends -o DPkg::Lock::Timeout=600 "$@" >&2
    for package; do
        case $package in
        openssh-server) disable_units ssh.socket ssh.service ;;
        openvswitch-switch) disable_units openvswitch-switch.service ;;
        esac
    done
}

disable_units() {
    command -v systemctl >/dev/null || return 0
    if as_root systemctl --quiet disable "$@" >&2; then
        echo "setup: vnbed needs no service, so these stay off: $*" >&2
    fi
}

install_packages() {
    missing=
    for package in $(wanted_packages); do
        installed "$package" || missing="$missing $package"
    done
    [ -n "$missing" ] || return 0
    echo "setup: installing$missing" >&2
    as_root apt-get update -qq
    # shellcheck disable=SC2086 # one word for each package
    (install_without_services $missing)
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
