"""The simulator in PyTorch."""

from collections.abc import Callable, Iterator
from itertools import repeat
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from rl_routing.network.files.loading import read_network
from rl_routing.network.files.sources import NetworkSource, description_of
from rl_routing.network.model import Network
from rl_routing.network.model.mechanisms import IN_TENSORS
from rl_routing.simulation.controller import NO_LIMIT
from rl_routing.simulation.rate_estimates import RateEstimates
from rl_routing.simulation.sample import Sample
from rl_routing.simulation.simulator import Simulator, State, require_shapes
from rl_routing.simulation.tensor.dynamics import Dynamics, Step
from rl_routing.simulation.tensor.memory import Allocator, require_memory, step_bytes
from rl_routing.simulation.tensor.modules import (
    PolicyModule,
    answer_width,
    as_function,
    may_idle,
    present_probabilities,
)
from rl_routing.simulation.tensor.operations import column, indices, reals
from rl_routing.simulation.tensor.rollout import Estimates, Rollout, Tables
from rl_routing.simulation.tensor.samples import SampleBuilder
from rl_routing.support.arrays import Integers
from rl_routing.support.devices import usable_device
from rl_routing.support.errors import InputError
from rl_routing.support.modules import evaluation_mode
from rl_routing.support.parsing import whole

MOST_JOBS = 2**23  # at the start; float32 counts exactly up to twice this
PART_BYTES, MOST_PART_STEPS = 2**26, 256  # a sample is made of rollouts of at most this size


class TensorSimulator(Simulator[nn.Module]):
    """Many episodes of a network on a PyTorch device, under a policy that is a module.

    The episodes start empty. `device` is cpu, cuda, cuda:N, mps or auto.
    """

    supports = IN_TENSORS
    title = "The tensor simulator"

    def __init__(
        self,
        network: Network | NetworkSource,
        episodes: int = 256,
        device: str | torch.device = "cpu",
        seed: int | np.random.SeedSequence = 0,
    ) -> None:
        if not isinstance(network, Network):
            network = read_network(*description_of(network), {})[0]
        super().__init__(network, whole(episodes, "episodes"))
        self.device = device = usable_device(str(device))
        require_memory(topology := self.topology, self.count, 0, device)
        if not isinstance(seed, np.random.SeedSequence):
            seed = np.random.SeedSequence(whole(seed, "seed", least=0, most=2**64 - 1))
        self._seed, self._rollouts = seed, 0
        self._generator = torch.Generator(device if device.startswith(("cuda", "mps")) else "cpu")
        self._dynamics = Dynamics(network, self.count, device)
        self._tables, self._allocator = Tables(topology, device), Allocator(device)
        self._estimates = Estimates(RateEstimates(topology), {})
        # A server's efforts, weighted by these and added to `_idle`, give the activity it serves.
        self._server = indices(topology.activity_server, device)
        self._beyond_idle = column(np.arange(-topology.n_activities, 0), device)
        self._idle = reals(np.full((topology.n_servers, self.count), topology.n_activities), device)
        self.start()

    def start(self, jobs: Integers | None = None) -> None:
        """Start the episodes again, empty or with these jobs in each queue, [episodes, queues]."""
        shape = self.count, self.topology.n_buffers
        counts = np.zeros(shape) if jobs is None else np.asarray(jobs, dtype=float)
        are_counts = ((counts >= 0) & (counts == np.floor(counts))).all()
        if counts.shape != shape or not are_counts or counts.sum(axis=1).max() > MOST_JOBS:
            raise InputError(
                f"The episodes start from whole numbers of jobs with the shape {list(shape)}, "
                f"none negative, and at most {MOST_JOBS:,} in each."
            )
        self._x = reals(np.vstack([counts.T, -counts.sum(axis=1)]), self.device).contiguous()

    @property
    def states(self) -> Tensor:
        """The episodes' present states, [episodes, queues], on the device."""
        return self._x[:-1].T.clone()

    def run(
        self, module: nn.Module, steps: int, share: bool = False, restart_at: int | None = None
    ) -> Rollout:
        """Each episode's next `steps` events. On a GPU it returns without waiting for them.

        With `share`, a server divides its effort by the weights, instead of drawing one activity.
        An episode restarts empty when it holds `restart_at` jobs.
        """
        if restart_at is not None:
            restart_at = whole(restart_at, "restart_at")
        return self._run(module, whole(steps, "steps"), share, restart_at, notes_serving=False)

    def record(
        self,
        policy: nn.Module,
        steps: int,
        restart_at: int,
        out_of_time: Callable[[], bool] | None = None,
    ) -> Sample:
        """The path of each episode's next `steps` events, on the host."""
        builder = SampleBuilder(self.topology, self._jobs())
        size = min(PART_BYTES // (self.count * step_bytes(self.topology)) + 1, MOST_PART_STEPS)
        for done in range(0, steps, size):
            rollout = self._run(policy, min(size, steps - done), False, restart_at, True)
            builder.add(rollout)
            if out_of_time and out_of_time():
                break
        as_run = present_probabilities(self.topology, policy, self.device)
        return builder.sample(self.time_unit, rollout.shield_level, may_idle(policy), as_run)

    def _run(
        self,
        module: nn.Module,
        steps: int,
        share: bool,
        restart_at: int | None,
        notes_serving: bool,
    ) -> Rollout:
        policy = as_function(self.topology, module, self.device)
        require_memory(self.topology, self.count, steps, self.device)
        rollout = self._empty_rollout(module, steps, restart_at is not None, notes_serving)
        x, busy_time, serving, goes_on = (
            rollout.x,
            rollout.busy_time,
            rollout.serving,
            rollout.goes_on,
        )
        x[0] = self._x
        with torch.no_grad(), evaluation_mode(module):
            for number, step in enumerate(self._steps(rollout, share)):
                effort = self._dynamics.advance(step, policy)
                busy_time.addcdiv_(effort, step.total_rate)
                if rollout.spared is not None:
                    torch.mv(effort.T, self._tables.spared_by_service, out=rollout.spared[number])
                if serving is not None:
                    numbers = effort.mul_(self._beyond_idle)
                    torch.index_add(self._idle, 0, self._server, numbers, out=serving[number])
                if goes_on is not None and restart_at:
                    step.after.mul_(torch.gt(step.after[-1], -restart_at, out=goes_on[number]))
        # Bad weights spoil the rollout, but neither stop the device nor move the episodes.
        is_valid = self._dynamics.weights_were_valid()
        rollout.stays.reciprocal_().masked_fill_(~is_valid, torch.nan)
        self._x = torch.where(is_valid, x[-1], self._x)
        if self.device == "cpu":
            rollout.require_valid()
        return rollout

    def _empty_rollout(
        self, module: nn.Module, steps: int, restarts: bool, notes_serving: bool
    ) -> Rollout:
        topology, count, empty = self.topology, self.count, self._allocator
        clocks, options, targets = empty("numbers", 3, steps, 2 * count).view(torch.int64)
        return Rollout(
            topology=topology,
            module=module,
            device=self.device,
            tables=self._tables,
            allocator=empty,
            estimates=self._estimates,
            time_unit=self.time_unit,
            shield_level=module.shield_level if isinstance(module, PolicyModule) else NO_LIMIT,
            x=empty("x", steps + 1, topology.n_buffers + 1, count),
            weights=empty("weights", steps, answer_width(topology, module), count),
            stays=empty("stays", steps, count),  # they hold the total rates until the rollout ends
            clocks=clocks,
            options=options,
            targets=targets,
            goes_on=empty("goes_on", steps, count) if restarts else None,
            serving=empty("serving", steps, topology.n_servers, count) if notes_serving else None,
            busy_time=empty("busy_time", topology.n_activities, count).zero_(),
            spared=empty("spared", steps, count) if topology.waiting_cost.any() else None,
        )

    def _steps(self, rollout: Rollout, share: bool) -> Iterator[Step]:
        """The views of each step, with its uniform numbers. A seed is drawn for each rollout."""
        key = (*self._seed.spawn_key, self._rollouts)
        seed = np.random.SeedSequence(self._seed.entropy, spawn_key=key).generate_state(1, "uint64")
        self._generator.manual_seed(int(seed[0]))
        self._rollouts += 1

        def uniforms(use: str, *rows: int, largest: float = 1.0) -> Tensor:
            shape = len(rollout.stays), *rows, self.count
            return self._allocator(use, *shape).uniform_(0, largest, generator=self._generator)

        topology, dynamics, weights = self.topology, self._dynamics, rollout.weights
        xs, states = rollout.x.unbind(), rollout.x[:, :-1].transpose(1, 2).unbind()
        options, activities, idling = weights.tensor_split(
            [topology.n_options, topology.n_choices], dim=1
        )
        by_step: dict[str, Any] = {
            "x": xs[:-1],
            "after": xs[1:],
            "states": states[:-1],
            "states_after": states[1:],
            "answer": weights.transpose(1, 2),
            "option_weights": options,
            "activity_weights": activities,
            "idle_weights": idling if idling.shape[1] else repeat(None),
            "clock_uniform": uniforms("clock"),
            "option_uniform": uniforms("option") if dynamics.junctions else repeat(None),
            "server_uniforms": repeat(None)
            if share
            else uniforms("server", topology.n_servers, largest=dynamics.servers.largest_draw),
            "total_rate": rollout.stays,
            "clock": rollout.clocks,
            "option": rollout.options,
            "target": rollout.targets[:, None],
        }
        return map(Step, *(by_step[name] for name in Step._fields))

    def _jobs(self) -> Integers:
        return np.ascontiguousarray(self.states.cpu().numpy(), dtype=np.int64)

    def state(self) -> dict[str, np.ndarray]:
        """The jobs, the number of rollouts so far, and the estimates."""
        saved = {"jobs": self._jobs(), "rollouts": self._rollouts, **self._estimates.rates.state()}
        saved |= {f"regression_{name}": sums for name, sums in self._estimates.regression.items()}
        return {name: np.array(value) for name, value in saved.items()}

    def load_state(self, saved: State) -> None:
        """Go on from a saved state."""
        require_shapes(saved, {"jobs": (self.count, self.topology.n_buffers), "rollouts": ()})
        self.start(saved["jobs"])
        self._rollouts = int(saved["rollouts"])
        self._estimates.rates.load_state({**saved, "time": float(saved["time"])})
        self._estimates.regression = {
            name.removeprefix("regression_"): np.array(sums)
            for name, sums in saved.items()
            if name.startswith("regression_")
        }
