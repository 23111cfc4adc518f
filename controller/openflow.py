"""Changes as OpenFlow 1.5 messages."""

import struct
from typing import Any

from os_ken.ofproto import ofproto_v1_5 as ofp
from os_ken.ofproto import ofproto_v1_5_parser as parser

from controller.rules import LAUNCH_TABLE, Deliver, Flow, Forward, Group, Launch, Select
from controller.steps import Change

_GROUP_COMMANDS = {"add": ofp.OFPGC_ADD, "modify": ofp.OFPGC_MODIFY, "delete": ofp.OFPGC_DELETE}


class _DpHash:
    """Open vSwitch's group property `selection_method=dp_hash`, for which os-ken has no class.

    The default method ignores UDP ports, so all flows between two hosts would share one path.
    """

    def serialize(self) -> bytes:
        return struct.pack("!HHII4x16sQ", 0xFFFF, 40, 0x154D, 1, b"dp_hash", 0)


def message(datapath: Any, change: Change) -> Any:
    if isinstance(change.rule, Group):
        return _group_mod(datapath, change.rule, change.verb)
    return _flow_mod(datapath, change.rule, change.verb)


def _group_mod(datapath: Any, group: Group, verb: str) -> Any:
    mod = parser.OFPGroupMod(datapath, _GROUP_COMMANDS[verb], ofp.OFPGT_SELECT, group.id)
    if verb != "delete":
        # Always the whole group: inserting or removing one bucket breaks dp_hash in version 3.1.
        weight = [parser.OFPGroupBucketPropWeight(ofp.OFPGBPT_WEIGHT, weight=1)]
        actions = {label: _launch(label) for label in set(group.slots)}
        mod.buckets = [
            parser.OFPBucket(slot, actions[label], weight) for slot, label in enumerate(group.slots)
        ]
        mod.properties = [_DpHash()]
    return mod


def _flow_mod(datapath: Any, flow: Flow, verb: str) -> Any:
    label = {} if flow.label is None else {"vlan_vid": ofp.OFPVID_PRESENT | flow.label}
    actions = parser.OFPInstructionActions(ofp.OFPIT_APPLY_ACTIONS, _actions(flow))
    return parser.OFPFlowMod(
        datapath,
        table_id=flow.table,
        command=ofp.OFPFC_DELETE_STRICT if verb == "delete" else ofp.OFPFC_ADD,
        out_port=ofp.OFPP_ANY,
        out_group=ofp.OFPG_ANY,
        match=parser.OFPMatch(in_port=flow.in_port, **label),
        instructions=[] if verb == "delete" else [actions],
    )


def _actions(flow: Flow) -> list[Any]:
    match flow.action:
        case Launch(label):
            return _launch(label)
        case Select(group):
            return [parser.OFPActionGroup(group)]
        case Forward(port):
            return [parser.OFPActionSetQueue(flow.label), parser.OFPActionOutput(port)]
        case Deliver(port):
            return [parser.OFPActionPopVlan(), parser.OFPActionOutput(port)]


def _launch(label: int) -> list[Any]:
    return [
        parser.OFPActionPushVlan(),
        parser.OFPActionSetField(vlan_vid=ofp.OFPVID_PRESENT | label),
        parser.NXActionResubmitTable(table_id=LAUNCH_TABLE),  # a bucket cannot use goto_table
    ]
