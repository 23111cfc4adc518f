"""An authenticated SSH connection to a machine whose key has been checked."""

import getpass
import logging
import os
import socket
import subprocess
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path

import paramiko
from cryptography.exceptions import UnsupportedAlgorithm
from paramiko.pkey import UnknownKeyType

from emulator.errors import MachineError
from vnbed.remote import hostkeys
from vnbed.remote.settings import Settings

BROKEN = (OSError, EOFError, paramiko.SSHException)  # what paramiko raises on a bad connection
_UNUSABLE_KEY = (OSError, ValueError, UnsupportedAlgorithm, UnknownKeyType, paramiko.SSHException)

logging.getLogger("paramiko").addHandler(logging.NullHandler())  # or it prints tracebacks


@contextmanager
def connect(settings: Settings) -> Iterator[paramiko.Channel]:
    """Yields a session in which no command has been started yet."""
    with ExitStack() as stack:
        try:
            transport = stack.enter_context(paramiko.Transport(_dial(settings, stack)))
            known = list(hostkeys.known_keys(settings))
            options = transport.get_security_options()
            options.key_types = hostkeys.known_first(options.key_types, known)
            # A proxy may be asking for a password of its own meanwhile.
            patience_s = 120 if settings.proxy and settings.may_ask else settings.timeout_s
            transport.banner_timeout = transport.handshake_timeout = patience_s
            transport.start_client(timeout=patience_s)
            hostkeys.verify(settings, transport.get_remote_server_key(), known)
            _log_in(transport, settings)
            session = transport.open_session(timeout=settings.timeout_s)
        except BROKEN as error:
            cause = getattr(error, "strerror", None) or str(error) or "the connection was closed"
            raise MachineError(
                f"cannot reach {settings.destination} ({settings.host}, port {settings.port}): "
                f"{cause}"
            ) from None
        yield session


def _dial(settings: Settings, stack: ExitStack) -> socket.socket:
    if settings.proxy is None:
        address = settings.host, settings.port
        return stack.enter_context(socket.create_connection(address, settings.timeout_s))
    ours, theirs = socket.socketpair()
    with theirs:  # the proxy must outlive a Ctrl-C, to carry the partial results
        command = f"trap '' INT; exec {settings.proxy}"
        proxy = subprocess.Popen(
            ["sh", "-c", command], stdin=theirs.fileno(), stdout=theirs.fileno()
        )
    stack.callback(proxy.wait)
    stack.callback(proxy.terminate)
    return stack.enter_context(ours)


def _log_in(transport: paramiko.Transport, settings: Settings) -> None:
    user = settings.user
    with closing(_agent(settings.agent)) as agent:
        for key in _keys(agent, settings):
            with suppress(paramiko.AuthenticationException):
                transport.auth_publickey(user, key)
            if transport.is_authenticated():
                return
    if settings.may_ask and _takes_passwords(transport, user):
        with suppress(paramiko.AuthenticationException):
            transport.auth_password(user, getpass.getpass(f"{user}@{settings.host}'s password: "))
    if not transport.is_authenticated():
        raise MachineError(
            f"{settings.destination} did not let {user} in. Add your key to the agent with "
            f"`ssh-add`, or to the server with `ssh-copy-id {settings.destination}`"
        )


def _takes_passwords(transport: paramiko.Transport, user: str) -> bool:
    try:
        transport.auth_none(user)
    except paramiko.BadAuthenticationType as refusal:
        return not {"password", "keyboard-interactive"}.isdisjoint(refusal.allowed_types)
    return False


def _agent(address: str | None) -> paramiko.Agent:
    """paramiko takes the agent's address from the environment and nowhere else."""
    usual = os.environ.get("SSH_AUTH_SOCK", "")
    os.environ["SSH_AUTH_SOCK"] = address or ""
    try:
        return paramiko.Agent()
    finally:
        os.environ["SSH_AUTH_SOCK"] = usual


def _keys(agent: paramiko.Agent, settings: Settings) -> Iterator[paramiko.PKey]:
    """In OpenSSH's order: named keys that the agent holds, its other keys, then files."""
    held = {key.get_base64(): key for key in agent.get_keys()}
    files = []
    for path in settings.identities:
        if key := held.pop(_public_half(path), None):
            yield key
        else:
            files.append(path)
    if not settings.identities_only:
        yield from held.values()
    for path in files:
        with suppress(*_UNUSABLE_KEY):
            yield _load(path, settings.may_ask)


def _public_half(path: Path) -> str:
    with suppress(OSError, ValueError, IndexError):
        return Path(f"{str(path).removesuffix('.pub')}.pub").read_text().split()[1]
    return ""


def _load(path: Path, may_ask: bool) -> paramiko.PKey:
    try:
        return paramiko.PKey.from_path(path)
    except TypeError:  # how cryptography says that the key is encrypted
        if not may_ask:
            raise ValueError(f"{path} needs a passphrase") from None
        passphrase = getpass.getpass(f"Passphrase for {path}: ") or " "
        return paramiko.PKey.from_path(path, passphrase.encode())  # type: ignore[arg-type]
