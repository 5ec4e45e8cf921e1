"""The softmax policy as a module, for the tensor simulator. `choice_scores.py` defines its scores.

PPO's potential is quadratic in the jobs, so what a change adds to it is affine in them.
"""

import numpy as np
import torch
from scipy import sparse
from torch import Tensor, nn

from rl_routing.learners.common.actor_critic.choice_scores import PENALTY, ActorArrays
from rl_routing.learners.common.tensor_decisions import TensorDecisions
from rl_routing.learners.common.tensor_jumps import TensorJumps
from rl_routing.network.model import Topology
from rl_routing.simulation.tensor.modules import PolicyModule
from rl_routing.simulation.tensor.operations import TINY, column, indices, least, reals, rows, sums
from rl_routing.support.arrays import Integers


class _Differences:
    """What each of some changes adds to the potential, as a function of the jobs."""

    def __init__(self, actor: ActorArrays, changes: Integers, device: str) -> None:
        basis = actor.basis
        assert not basis.is_curved.any()
        table = basis.change_step, basis.change_basis, basis.change_start
        steps = sparse.csr_array(table, shape=(len(basis.change_start) - 1, basis.size))
        by_job = steps[actor.jumps.size + np.arange(actor.net.n_buffers)]
        moved = steps[changes] @ actor.matrix  # Δzᵀ M
        at_empty = moved @ basis.empty + steps[changes].multiply(moved).sum(axis=1) / 2
        self._at_empty, self._slopes = column(at_empty, device), reals(moved @ by_job.T, device)

    def __call__(self, jobs: Tensor) -> Tensor:
        return torch.addmm(self._at_empty, self._slopes, jobs)


class ShiftedModule(PolicyModule):
    """The potential's scores, scaled and shifted by a network, as the weights of a softmax."""

    def __init__(
        self, topology: Topology, actor: ActorArrays, network: nn.Module, device: str
    ) -> None:
        super().__init__()
        self.topology, self.network = topology, network
        self.weighs_idling = bool(actor.may_idle.any())
        self._jumps = jumps = TensorJumps(topology, device)
        self._decisions = TensorDecisions(topology, device)
        self._moving = _Differences(actor, np.arange(len(jumps.source)), device)
        self._being_lost = _Differences(actor, jumps.if_full, device)
        self._taking = _Differences(actor, actor.taking, device)
        self._ceilings, self._speed = column(actor.ceilings, device), column(actor.speed, device)
        self._queue = indices(topology.activity_queue, device)
        self._probability = column(actor.probability[jumps.option[: jumps.n_served]], device)
        self._is_draw = column(topology.is_draw[topology.next_junction], device)
        self._may_idle = column(actor.may_idle, device)

    def _scores(self, jobs: Tensor) -> Tensor:
        """θ·ψ of each choice, with the penalties above the ceilings."""
        jumps, n_queues = self._jumps, self.topology.n_buffers
        x = nn.functional.pad(jobs, (0, 0, 0, 1))
        excess = x - self._ceilings
        joining = PENALTY * (excess + 1).relu_()
        by_jump = self._moving(jobs).add_(rows(joining, jumps.targets))
        if (blocked := jumps.blocked(x)) is not None:
            by_jump.lerp_(self._being_lost(jobs).add_(joining[-1]), blocked)
        by_jump.sub_(rows(excess.relu_(), jumps.sources), alpha=PENALTY)

        served, routed = by_jump[: jumps.n_served], by_jump[jumps.n_served :]
        if jumps.n_served > n_queues:  # the best option of a choice, and the mean of a draw
            source = jumps.sources[: jumps.n_served]
            mean = sums(self._probability * served, source, n_queues)
            served = least(served, source, n_queues).lerp_(mean, self._is_draw)
        activities = self._taking(jobs).addcmul_(self._speed, rows(served, self._queue))
        return torch.cat([routed, activities])

    def forward(self, states: Tensor) -> Tensor:
        """The choices' weights, and after them those of idling if any server may idle."""
        jobs, decisions, outputs = states.T, self._decisions, self.network(states).T.contiguous()
        scores = torch.addcmul(outputs[:-1], outputs[-1:], self._scores(jobs))
        scores = decisions.only_legal(scores, decisions.legal(jobs))
        lowest = decisions.least(scores)
        if not self.weighs_idling:
            return (decisions.by_choice(lowest) - scores).exp_().T
        of_servers = lowest[self.topology.n_routings :]
        idles = self._may_idle * (jobs.sum(0) <= self._ceilings[-1]) > 0  # its score is 0
        of_servers.copy_(torch.where(idles, of_servers.clamp(max=0), of_servers))
        idling = torch.where(idles, of_servers.exp(), 0.0).clamp_(min=TINY)
        return torch.cat([(decisions.by_choice(lowest) - scores).exp_(), idling]).T
