"""The os-ken app: sends steps to the switches over a Unix socket, and reads their counters."""

import logging
import socket
import threading
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from os_ken.base.app_manager import AppManager, OSKenApp
from os_ken.controller import ofp_event
from os_ken.controller.controller import datapath_connection_factory
from os_ken.controller.handler import DEAD_DISPATCHER, MAIN_DISPATCHER, set_ev_cls
from os_ken.controller.ofp_handler import OFPHandler
from os_ken.ofproto import ofproto_v1_5 as ofp
from os_ken.ofproto import ofproto_v1_5_parser as parser

from controller import openflow
from controller.errors import ControllerError
from controller.rules import LAUNCH_TABLE
from controller.steps import Step

PATIENCE_S = 60.0

_REPLIES = [
    ofp_event.EventOFPBarrierReply,
    ofp_event.EventOFPErrorMsg,
    ofp_event.EventOFPFlowDescStatsReply,
    ofp_event.EventOFPGroupStatsReply,
]


@dataclass(frozen=True, slots=True)
class Count:
    packets: int
    bytes: int


class _App(OSKenApp):  # type: ignore[misc]
    """Collects connections and replies, for a thread that waits on `changed`."""

    OFP_VERSIONS = (ofp.OFP_VERSION,)

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.changed = threading.Condition()
        self.datapaths: dict[int, Any] = {}
        self.replies: dict[tuple[int, int], list[Any]] = {}  # by datapath id and xid

    @set_ev_cls(ofp_event.EventOFPStateChange, [MAIN_DISPATCHER, DEAD_DISPATCHER])  # type: ignore[untyped-decorator]
    def on_state(self, event: Any) -> None:
        dpid = event.datapath.id
        with self.changed:
            if event.state == MAIN_DISPATCHER:
                self.datapaths[dpid] = event.datapath
            elif self.datapaths.get(dpid) is event.datapath:
                del self.datapaths[dpid]
            self.changed.notify_all()

    @set_ev_cls(_REPLIES, MAIN_DISPATCHER)  # type: ignore[untyped-decorator]
    def on_reply(self, event: Any) -> None:
        with self.changed:
            self.replies.setdefault((event.msg.datapath.id, event.msg.xid), []).append(event.msg)
            self.changed.notify_all()


class _UnixConnection(socket.socket):
    def setsockopt(self, *args: Any) -> None:
        """os-ken sets TCP_NODELAY on every connection, and a Unix socket refuses it."""


class Controller:
    """Listens at `path` for the switches in `dpids`. One to a process, as os-ken has it."""

    def __init__(self, path: Path, dpids: Mapping[str, int]) -> None:
        self._dpids = dpids
        logging.getLogger("os_ken").addHandler(logging.NullHandler())
        self._listener = socket.socket(socket.AF_UNIX)
        self._listener.bind(str(path))
        self._listener.listen(len(dpids))
        manager = AppManager.get_instance()
        manager.instantiate(OFPHandler)  # does the handshake; starting it would open TCP ports
        self._app: _App = manager.instantiate(_App)
        # os-ken's threads cannot be stopped. Those started from a daemon thread are daemons too.
        threading.Thread(target=self._serve, daemon=True).start()

    def _serve(self) -> None:
        self._app.start()
        while True:
            connection = _UnixConnection(fileno=self._listener.accept()[0].detach())
            threading.Thread(target=datapath_connection_factory, args=(connection, "")).start()

    def wait_for_switches(self) -> None:
        def missing() -> list[str]:
            return [name for name, dpid in self._dpids.items() if dpid not in self._app.datapaths]

        with self._app.changed:
            if not self._app.changed.wait_for(lambda: not missing(), PATIENCE_S):
                raise ControllerError(f"switch {missing()[0]} did not connect to the controller")

    def apply(self, steps: Iterable[Step]) -> None:
        """Send each step, and wait until every switch has accepted its part."""
        for step in steps:
            self._ask(step, lambda change: change.rule.switch, openflow.message)

    def launched(self, switches: Sequence[str]) -> dict[tuple[str, int], int]:
        """Packets that entered each path, by first switch and label. Lags by up to a second."""
        answers = self._ask(
            switches, str, lambda dp, _: parser.OFPFlowDescStatsRequest(dp, table_id=LAUNCH_TABLE)
        )
        return {
            (switch, flow.match["vlan_vid"] & ~ofp.OFPVID_PRESENT): flow.stats["packet_count"]
            for switch, replies in zip(switches, answers, strict=True)
            for reply in replies
            for flow in reply.body
        }

    def slot_counts(self, groups: Sequence[tuple[str, int]]) -> list[list[Count]]:
        """What each slot of each (switch, group id) has taken since the group last changed."""
        answers = self._ask(
            groups, lambda group: group[0], lambda dp, g: parser.OFPGroupStatsRequest(dp, 0, g[1])
        )
        return [
            [Count(slot.packet_count, slot.byte_count) for slot in replies[0].body[0].bucket_stats]
            for replies in answers
        ]

    def _ask(
        self, items: Sequence[Any], switch_of: Callable[[Any], str], build: Callable[..., Any]
    ) -> list[list[Any]]:
        """Send one message for each item, then barriers; return each message's replies."""
        names = [switch_of(item) for item in items]
        sent = [self._send(name, build, item) for name, item in zip(names, items, strict=True)]
        barriers = {name: self._send(name, parser.OFPBarrierRequest) for name in set(names)}
        with self._app.changed:
            for name, barrier in barriers.items():
                self._await(name, barrier)
            answers = [self._app.replies.pop(key, []) for key in sent]
        for name, item, replies in zip(names, items, answers, strict=True):
            if replies and isinstance(replies[0], parser.OFPErrorMsg):
                cause = ofp.ofp_error_code_to_str(replies[0].type, replies[0].code)
                raise ControllerError(f"switch {name} answered {cause} to {item!s:.200}")
        return answers

    def _send(self, switch: str, build: Callable[..., Any], *args: Any) -> tuple[int, int]:
        datapath = self._datapath(switch)
        message = build(datapath, *args)
        datapath.send_msg(message)
        return datapath.id, message.xid

    def _await(self, switch: str, key: tuple[int, int]) -> None:
        app = self._app
        app.changed.wait_for(lambda: key in app.replies or key[0] not in app.datapaths, PATIENCE_S)
        if app.replies.pop(key, None) is None:
            self._datapath(switch)
            raise ControllerError(f"switch {switch} did not answer within {PATIENCE_S:.0f} s")

    def _datapath(self, switch: str) -> Any:
        try:
            return self._app.datapaths[self._dpids[switch]]
        except KeyError:
            raise ControllerError(f"switch {switch} lost its connection") from None
