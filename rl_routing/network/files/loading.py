"""From a description and its overrides, as a user gave them, to a network."""

from collections.abc import Mapping
from typing import Any

from rl_routing.network.files.description import build_network, with_files_read
from rl_routing.network.files.detours import with_detours_listed
from rl_routing.network.files.graphs.reading import FILE_KEYS
from rl_routing.network.files.mesh import MESH_KEYS
from rl_routing.network.files.overrides import apply_overrides, require_effect
from rl_routing.network.files.unused import refuse_misspelt_nodes, warn_of_unused_parts
from rl_routing.network.model import Network
from rl_routing.support.cautions import collected_warnings

# These say which graph and which demands are meant, so they are part of the file.
SOURCE_KEYS = (*FILE_KEYS, *MESH_KEYS, "demands")


def read_network(
    description: Any, default_name: str, overrides: Mapping[str, Any], is_stored: bool = False
) -> tuple[Network, Any]:
    """The network, and a description of it that needs no file and leaves nothing to decide.

    The spelling of one that `is_stored` was checked when it was first read.
    """
    changed = with_files_read(apply_overrides(description, overrides))
    of_source = {key: v for key, v in overrides.items() if key.lstrip("+~") in SOURCE_KEYS}

    def read_as_filed() -> Any:
        if len(of_source) == len(overrides):
            return changed
        with collected_warnings(quiet=True):
            return with_files_read(apply_overrides(description, of_source))

    changed = with_detours_listed(changed, read_as_filed)
    network = build_network(changed, default_name)
    require_effect(overrides, description, network)
    if not is_stored:
        refuse_misspelt_nodes(changed, network)
    warn_of_unused_parts(changed, network)
    return network, changed
