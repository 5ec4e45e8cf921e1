"""The objective: the metric by which the policies on a network are ranked."""

import numpy as np

from rl_routing.metrics import BY_STREAM, METRICS, Metric, metric_named
from rl_routing.network.model import Network
from rl_routing.support.errors import InputError, suggestion


def default_objective(network: Network) -> Metric:
    """The cost, or the simplest metric that is proportional to it."""
    topology = network.topology
    if topology.loses_jobs or topology.waiting_cost.any() or topology.wages:
        return METRICS["cost"]
    entrances = topology.junctions[: topology.n_streams]
    may_leave_at_once = any(topology.n_buffers in junction.options for junction in entrances)
    if may_leave_at_once or np.ptp(topology.buffer_cost) > 0:
        return METRICS["holding_cost"]
    return METRICS["system_time"]


def known_objective(name: object) -> Metric:
    """The metric that a value of `objective` names, or a refusal that lists them all."""
    if metric := metric_named(str(name)):
        return metric
    only_overall = [key for key, metric in METRICS.items() if metric not in BY_STREAM]
    raise InputError(
        f"objective cannot be '{name}'. It is one of {', '.join(METRICS)}, or a percentile such as "
        f"p99 or wait_p95. For one stream write streams.NAME.METRIC, and for the worst stream "
        f"worst.METRIC, with any but {', '.join(only_overall)}."
    )


def objective_on(network: Network, name: str | None) -> Metric:
    """The metric that `objective` names, which this network must have, or else the default."""
    if name is None:
        return default_objective(network)
    metric, streams = known_objective(name), network.topology.streams
    if metric.stream is not None and metric.stream not in streams:
        raise InputError(
            f"objective={name}: {network.name} has no stream '{metric.stream}'. "
            f"{suggestion(metric.stream, streams)}"
        )
    meant = [n for n, own in enumerate(streams) if metric.stream in (None, own)]
    if metric.key == "service_level" and np.isnan(network.targets[meant]).all():
        is_at_top = streams == ("jobs",)
        key = "target_wait" if is_at_top else f"streams.{streams[meant[0]]}.target_wait"
        raise InputError(
            f"objective={name} needs a target_wait, the longest wait that counts as in time. "
            f"Set network.{key}, or give it in the network's file."
        )
    return metric
