"""From a description and its overrides, as a user gave them, to a network."""

from collections.abc import Mapping
from typing import Any

from rl_routing.network.files.description import build_network, with_files_read
from rl_routing.network.files.detours import with_detours_listed
from rl_routing.network.files.graphs.link_numbers import GraphFileKeys
from rl_routing.network.files.mesh import MeshKeys
from rl_routing.network.files.override_effects import require_effect
from rl_routing.network.files.overrides import apply_overrides
from rl_routing.network.files.schema import keys_of
from rl_routing.network.files.unused import check_unused_parts
from rl_routing.network.model import Network
from rl_routing.support.cautions import collected_warnings

# These say which graph and which demands are meant, so they are part of the file.
SOURCE_KEYS = {*keys_of(GraphFileKeys, MeshKeys), "demands"} - {"family"}


def read_network(
    description: Any, default_name: str, overrides: Mapping[str, Any], is_stored: bool = False
) -> tuple[Network, Any]:
    """The network, and a description of it that needs no file and leaves nothing to decide.

    The nodes of a description that `is_stored` are not checked for misspellings again.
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
    check_unused_parts(changed, network, check_spelling=not is_stored)
    return network, changed
