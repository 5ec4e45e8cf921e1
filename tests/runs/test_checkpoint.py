import shutil
from pathlib import Path

import numpy as np
import pytest
import torch

from rl_routing import InputError, load_policy
from rl_routing.runs.checkpoint import Checkpoint, load_checkpoint, save_checkpoint
from tests.helpers import FEW_STATES, QUICK, plug_in, small, without_clocks

WITH_ADAM = """
import numpy, torch, rl_routing

class make(rl_routing.Learner):
    def __init__(self, topology):
        self.model = torch.nn.Linear(1, topology.n_choices, bias=False)
        torch.nn.init.zeros_(self.model.weight)
        self.optimiser = torch.optim.Adam(self.model.parameters(), lr=0.05)

    def sampling(self):
        return rl_routing.Sampling(events=2000)

    def policy(self):
        weights = self.model.weight.detach().exp().numpy().T
        return lambda states: weights.repeat(len(states), axis=0)

    def update(self, sample, rng):
        self.model.weight.grad = torch.tensor(rng.normal(size=self.model.weight.shape)).float()
        self.optimiser.step()
        return {}

    def parameters(self):
        return {"weights": self.model.weight.tolist()}

    def state(self):
        return {"model": self.model.state_dict(), "optimiser": self.optimiser.state_dict()}

    def load_state(self, state):
        self.model.load_state_dict(state["model"])
        self.optimiser.load_state_dict(state["optimiser"])
"""


def round_trip(state):
    save_checkpoint(Path("c.npz"), Checkpoint(state, None, [1]))
    return load_checkpoint(Path("c.npz")).state


def test_values_come_back_with_their_types():
    state = {"keys": {0: (1, "a"), (2, 3): [None, 0.1]}, "__array__": np.float32(0.1), "n": 2**70}
    assert repr(round_trip(state)) == repr(state)


@pytest.mark.parametrize(
    "tensor",
    [torch.tensor(3), torch.arange(6.0).view(2, 3).T, torch.ones(2).bfloat16(), torch.ones(0, 2)],
)
def test_a_tensor_comes_back_as_it_was(tensor):
    found = round_trip({"t": tensor})["t"]
    assert torch.equal(found, tensor)
    assert (found.dtype, found.stride()) == (tensor.dtype, tensor.stride())


def test_what_cannot_be_saved_is_named():
    with pytest.raises(TypeError, match="cannot hold a set"):
        round_trip({"seen": {1}})


def test_a_plug_in_with_adam_resumes_to_the_same_digits(cli):
    arguments = ["train", *plug_in("with_adam", WITH_ADAM), *QUICK, FEW_STATES]
    cli(*arguments, "budget.iterations=4", "hydra.run.dir=unbroken")
    cli(*arguments, "budget.iterations=2", "hydra.run.dir=run")
    cli("resume", "run", "budget.iterations=4", "--trust")
    assert without_clocks("run") == without_clocks("unbroken")


def test_a_checkpoint_from_another_network_is_refused(cli):
    for name, rate in (("a", 0.15), ("b", 0.3)):
        changes = [f"network.servers.s1={rate}", f"hydra.run.dir={name}"]
        cli("train", "algorithm=bernoulli", *QUICK, *changes)
    shutil.copy("a/checkpoint.npz", "b")
    with pytest.raises(InputError, match="another algorithm or network"):
        load_policy("b")


def test_a_policy_loads_without_the_simulators_state(cli):
    cli("train", *small("td_pi"), *QUICK, "budget.iterations=2", "hydra.run.dir=run")
    states = np.random.default_rng(0).poisson(1, (20, 7))
    before, saved = load_policy("run")(states), load_checkpoint(Path("run/checkpoint.npz"))
    del saved.state["sampler"]
    save_checkpoint(Path("run/checkpoint.npz"), saved)
    assert np.array_equal(load_policy("run")(states), before)
