"""Each rule of the audit, broken on purpose."""

import math
import pickle

import pytest

from embedder.audit import Audit, AuditError
from embedder.embedding import Embedding, LinkEmbedding, Path
from embedder.events import Admit, Depart, Evict, Fail, Migrate, Reject
from embedder.interface import Settings
from tests.embedder.build import request, substrate
from topo.request import Location, VirtualNode, Workload

NETWORK = substrate({"AB": (10, 1), "AC": (10, 3), "CB": (10, 3), "CD": 10})
PLAIN = request("r", {"ab": 8}, duration=50)


def embedding(paths, name="r", nodes=None):
    link = LinkEmbedding(("a", "b"), tuple(Path(tuple(p), amount) for p, amount in paths.items()))
    return Embedding(name, {"a": "A", "b": "B"} if nodes is None else nodes, (link,))


def broken_rule(requests, *batches, **settings):
    audit = Audit(NETWORK, Workload(tuple(requests), 10), Settings(**settings))
    try:
        for batch in batches:
            audit.check(batch)
    except AuditError as error:
        assert f"the {error.constraint} constraint" in str(pickle.loads(pickle.dumps(error)))
        return error.constraint
    return None


def restricted(**fields):
    return request("r", {"ab": 8}, nodes=[VirtualNode("a", **fields)])


DIRECT, ROUND, SPLIT = embedding({"AB": 8}), embedding({"ACB": 8}), embedding({"AB": 5, "ACB": 3})


@pytest.mark.parametrize(
    ("wanted", "given", "rule"),
    [
        (PLAIN, SPLIT, None),
        (request("r", {"ab": 0}), embedding({"AB": 0}), None),
        (request("r", {"ab": 10.001}), embedding({"AB": 10.001}), "bandwidth"),
        (request("r", {"ab": 8}, cpu=101), DIRECT, "cpu"),
        (request("r", {"ab": 8}, splittable=False), SPLIT, "splitting"),
        (request("r", {"ab": (8, 6)}), SPLIT, None),
        (request("r", {"ab": (8, 5.9)}), SPLIT, "delay"),
        (request("r", {"ab": 8}, arrival=11), DIRECT, "queue"),
        (restricted(location=Location(place="Atlanta")), DIRECT, "location"),
        (restricted(location=Location(nodes=frozenset("CD"))), DIRECT, "location"),
        (restricted(location=Location(centre=(0, 0), radius=5)), DIRECT, "location"),
        (restricted(features=frozenset({"gpu"})), DIRECT, "features"),
        (PLAIN, embedding({"AB": 7.999}), "demand"),
        (PLAIN, embedding({"AB": math.nan}), "demand"),
        (PLAIN, embedding({"AB": 9, "ACB": -1}), "demand"),
        (PLAIN, embedding({"AB": 8, "ACB": 0}), "demand"),
        (PLAIN, embedding({}), "path"),
        (PLAIN, embedding({"BA": 8}), "path"),
        (PLAIN, embedding({"ADB": 8}), "path"),
        (PLAIN, embedding({"ACDCB": 8}), "path"),
        (PLAIN, embedding({"A": 8}, nodes={"a": "A", "b": "A"}), "node mapping"),
        (PLAIN, embedding({"AZ": 8}, nodes={"a": "A", "b": "Z"}), "node mapping"),
        (PLAIN, embedding({"AB": 8}, nodes={"a": "A"}), "node mapping"),
        (PLAIN, Embedding("r", DIRECT.nodes, ()), "link mapping"),
    ],
)
def test_an_admission(wanted, given, rule):
    assert broken_rule([wanted], [Admit(10, given)]) == rule


@pytest.mark.parametrize(
    ("first", "then", "settings", "rule"),
    [
        (DIRECT, ROUND, {}, None),
        (DIRECT, ROUND, {"migration": "none"}, "migration"),
        (DIRECT, SPLIT, {"migration": "ratios"}, "migration"),
        (SPLIT, ROUND, {"migration": "ratios"}, None),
        (DIRECT, ROUND, {"t_dur": 50}, "migration"),
        (DIRECT, ROUND, {"max_moves": 0}, "migration"),
        (DIRECT, embedding({"AC": 8}, nodes={"a": "A", "b": "C"}), {}, "migration"),
        (DIRECT, embedding({"ACB": 7}), {}, "demand"),
    ],
)
def test_a_migration(first, then, settings, rule):
    assert broken_rule([PLAIN], [Admit(10, first)], [Migrate(20, then)], **settings) == rule


def test_tenants_may_swap_full_links_but_not_share_one():
    requests = [PLAIN, request("s", {"ab": 8})]
    start = [Admit(10, DIRECT), Admit(10, embedding({"ACB": 8}, "s"))]
    swap = [Migrate(20, ROUND), Migrate(20, embedding({"AB": 8}, "s"))]
    assert broken_rule(requests, start, swap) is None
    assert broken_rule(requests, start, swap[:1]) == "bandwidth"
    assert broken_rule(requests, start[:1], [start[1], swap[0]]) == "order"


@pytest.mark.parametrize(
    ("batches", "rule"),
    [
        ([[Depart(60, "r")]], None),
        ([[Depart(59, "r")]], "duration"),
        ([[Reject(20, "r", "late")]], "queue"),
        ([[Evict(20, "r", "no cause")]], "failure"),
        ([[Fail(20, ("A", "B"), None)], [Migrate(20, ROUND)]], None),
        ([[Fail(20, ("A", "B"), None)], [Migrate(20, SPLIT)]], "failure"),
        ([[Fail(20, None, "C")], [Migrate(20, ROUND)]], "migration"),
    ],
)
def test_what_follows_an_admission(batches, rule):
    assert broken_rule([PLAIN], [Admit(10, DIRECT)], *batches, migration="none") == rule


def test_not_even_a_link_without_bandwidth_may_cross_a_node_that_is_down():
    batches = [Fail(5, None, "C")], [Admit(10, embedding({"ACB": 0}))]
    assert broken_rule([request("r", {"ab": 0})], *batches) == "failure"
