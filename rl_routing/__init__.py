"""Routing and scheduling in queueing networks. docs/reference.md lists what is public."""

import importlib
from typing import TYPE_CHECKING, Any

import gymnasium

if TYPE_CHECKING:
    from rl_routing.api import (
        FinishedRun,
        evaluate,
        explain,
        fixed_policy,
        load_network,
        load_policy,
        report,
        resume,
        simulate,
        train,
    )
    from rl_routing.evaluation.evaluate import Evaluation
    from rl_routing.learners.base import Learner, Sampling
    from rl_routing.learners.pathwise.loss import pathwise_loss
    from rl_routing.network.model import Network, Topology
    from rl_routing.network.model.mechanisms import Mechanism
    from rl_routing.policies.base import Policy
    from rl_routing.reporting.data.frames import load_curves, load_runs
    from rl_routing.reporting.report import plot_curves
    from rl_routing.simulation.decisions import Decisions
    from rl_routing.simulation.sample import Sample
    from rl_routing.simulation.tensor.rollout import Rollout
    from rl_routing.simulation.tensor.simulator import TensorSimulator
    from rl_routing.support.errors import InputError, NotApplicableError, RunFailedError

__all__ = [
    "Decisions",
    "Evaluation",
    "FinishedRun",
    "InputError",
    "Learner",
    "Mechanism",
    "Network",
    "NotApplicableError",
    "Policy",
    "Rollout",
    "RunFailedError",
    "Sample",
    "Sampling",
    "TensorSimulator",
    "Topology",
    "evaluate",
    "explain",
    "fixed_policy",
    "load_curves",
    "load_network",
    "load_policy",
    "load_runs",
    "pathwise_loss",
    "plot_curves",
    "report",
    "resume",
    "simulate",
    "train",
]

_MODULES = {
    "Decisions": "simulation.decisions",
    "Evaluation": "evaluation.evaluate",
    "InputError": "support.errors",
    "Learner": "learners.base",
    "Mechanism": "network.model.mechanisms",
    "Network": "network.model",
    "NotApplicableError": "support.errors",
    "Policy": "policies.base",
    "Rollout": "simulation.tensor.rollout",
    "RunFailedError": "support.errors",
    "Sample": "simulation.sample",
    "Sampling": "learners.base",
    "TensorSimulator": "simulation.tensor.simulator",
    "Topology": "network.model",
    "load_curves": "reporting.data.frames",
    "load_runs": "reporting.data.frames",
    "pathwise_loss": "learners.pathwise.loss",
    "plot_curves": "reporting.report",
}


def __getattr__(name: str) -> Any:
    """Import on first use, so that `--help` and reports do not wait for the simulator."""
    if name not in __all__:
        raise AttributeError(f"module 'rl_routing' has no attribute '{name}'")
    return getattr(importlib.import_module(f"rl_routing.{_MODULES.get(name, 'api')}"), name)


def __dir__() -> list[str]:
    return __all__


gymnasium.register(
    "rl_routing/Routing-v0",
    entry_point="rl_routing.api:make_environment",
    vector_entry_point="rl_routing.api:make_vector_environment",
)
