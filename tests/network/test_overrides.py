"""An override changes what it names, and nothing else."""

import pytest

from rl_routing import InputError, load_network
from rl_routing.network.files.saving import describe


@pytest.mark.parametrize(
    ("name", "typed", "meant"),
    [
        ("cluster", {"servers.small": 8}, {"servers.small.rate": 8}),
        ("cluster", {"servers.large": {"count": 5}}, {"servers.large.count": 5}),
        ("cluster", {"servers": {"small": 8}}, {"servers.small.rate": 8}),
        ("bridge", {"servers.s1": {"scv": 0}}, {"servers.s1.scv": 0}),
        ("grid", {"links.eA1": {"Rate": 2}}, {"links.eA1.rate": 2}),
        (
            "call_centre",
            {"queues.urgent": {"served_by": {"experts": 2}}},
            {"queues.urgent.served_by.experts": 2},
        ),
    ],
)
def test_a_bare_rate_or_a_mapping_keeps_the_other_keys(name, typed, meant):
    assert describe(load_network(name, typed)) == describe(load_network(name, meant))


def test_a_pool_keeps_its_units_room_and_samples_at_a_new_rate():
    small = describe(load_network("cluster", {"servers.small": 8}))["servers"]["small"]
    assert (small["rate"], small["count"], small["room"], len(small["samples"])) == (8, 6, 40, 5)


def test_a_rate_inside_a_mapping_replaces_the_files_load():
    loaded = describe(load_network("bridge")) | {"load": 0.9}
    assert load_network(loaded, {"streams.jobs": {"arrival_rate": 0.1}}).arrival_rate == 0.1


@pytest.mark.parametrize(
    ("name", "changes", "words"),
    [
        ("call_centre", {"servers.experts.rate": 2}, r"no effect.*urgent\.served_by\.experts"),
        ("call_centre", {"servers.experts": 2}, "no effect"),
        ("call_centre", {"servers.experts": {"rate": 2}}, "no effect"),
        ("call_centre", {"queues.urgent": 2}, "no effect"),
        ("cluster", {"+servers.smal": 8}, "Did you mean 'small'"),
        ("cluster", {"~servers.small.rom": None}, "no effect"),
    ],
)
def test_an_override_without_effect_is_refused(name, changes, words):
    with pytest.raises(InputError, match=words):
        load_network(name, changes)


def test_preemption_for_all_is_refused_where_every_server_has_its_own():
    with pytest.raises(InputError, match=r"network\.servers\.large\.preemptive"):
        load_network(describe(load_network("cluster")), {"preemptive": True})
    assert load_network("cluster", {"preemptive": True}).topology.preemptive.all()


def test_a_servers_rate_counts_once_a_queue_uses_it():
    changes = {"servers.experts.rate": 2, "queues.urgent.served_by.experts": None}
    assert load_network("call_centre", changes).step_rates[0] == 2
