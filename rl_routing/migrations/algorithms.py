"""The states that algorithms saved in older formats.

A built-in algorithm whose state has changed has a module here under its name, with a function
`upgraded(state, network)`. It is imported only when needed, since it may need PyTorch or Numba.
"""

from importlib import import_module
from importlib.util import find_spec
from typing import Any

from rl_routing.migrations.files import FORMAT, TARGETS_IN_FORMAT_2
from rl_routing.network.model import Network


def upgraded_state(target: str, state: Any, version: int, network: Network) -> Any:
    """The state that an algorithm saved on this network in format `version`, in today's form."""
    module = f"{__package__}.{target}"
    if version == FORMAT or target not in TARGETS_IN_FORMAT_2 or not find_spec(module):
        return state
    return import_module(module).upgraded(state, network)
