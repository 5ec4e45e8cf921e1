"""The policies that an explained one is compared with."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from rl_routing.network.model import Network
from rl_routing.policies.base import Policy
from rl_routing.runs.folder import RunFolder, find_runs, require_saved_policy
from rl_routing.runs.results import Kind
from rl_routing.support import catalogue
from rl_routing.support.cautions import collected_warnings
from rl_routing.support.errors import InputError, NotApplicableError
from rl_routing.training.algorithms import build_fixed_policy

SWEEP_FILE = "multirun.yaml"  # Hydra's, at the top of a sweep


def fixed_policies(network: Network) -> Iterator[tuple[str, Policy]]:
    """Each built-in fixed policy that applies to the network, with its default settings."""
    for name in catalogue.names("algorithm"):
        if name != "optimal" and "default_iterations" not in catalogue.algorithm(name):
            try:
                with collected_warnings(quiet=True):
                    policy = build_fixed_policy(network, name, {}).ready()
            except NotApplicableError:
                continue
            yield name, policy


def _neighbours(folder: Path) -> list[RunFolder]:
    """The runs of the folder's sweep or, without one, the folders beside it."""
    for parent in folder.parents:
        if (parent / SWEEP_FILE).is_file():
            return find_runs(parent)
    return [RunFolder(path) for path in sorted(folder.parent.iterdir())]


def optimum_near(run: RunFolder) -> RunFolder | None:
    """A settled run of the solver on the same network: this one, or one of its neighbours."""
    network = run.network()
    for other in [run, *_neighbours(run.path.resolve())]:
        with suppress(InputError, OSError):  # it is damaged, or no run
            result = other.result()
            is_settled = result.kind == Kind.SOLVER and result.parameters.get("settled")
            if is_settled and other.network() is network:
                return other
    return None


def require_comparable(run: RunFolder, other: RunFolder) -> None:
    """Refuse a run for `against` that is on another network, or whose solver has not settled."""
    require_saved_policy(other)
    if other.network() is not run.network():
        raise InputError(f"against: {other.path} is a run on another network than {run.path}.")
    result = other.result()
    if result.kind == Kind.SOLVER and not result.parameters.get("settled"):
        raise InputError(
            f"against: the solver in {other.path} has not settled, so it is not the optimum."
        )
