# shellcheck shell=sh
# Installing Debian packages. scripts/ sources this too; it lives here to travel with the agent.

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

install_missing() {
    missing=
    for package; do
        installed "$package" || missing="$missing $package"
    done
    [ -n "$missing" ] || return 0
    echo "setup: installing$missing" >&2
    as_root apt-get update -qq
    # shellcheck disable=SC2086 # one word for each package
    (install_without_services $missing)
}
