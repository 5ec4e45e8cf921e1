"""`rl-routing explain`: pictures of a saved policy's decisions, and its agreement with others."""

from argparse import Namespace
from pathlib import Path

from rl_routing.support.errors import InputError
from rl_routing.support.keys import require_keys


def run(options: Namespace) -> int:
    """Write the explanation, and print the agreement."""
    pairs = [word.partition("=") for word in options.overrides]
    require_keys((key for key, _, _ in pairs), ["against"], "explain")
    if len(pairs) > 1 or (pairs and not pairs[0][2]):
        raise InputError("against takes one run's folder, as in against=outputs/optimal.")
    from rl_routing.explanation.page import write_explanation  # it is slow to import

    against = Path(pairs[0][2]).expanduser() if pairs else None
    page, agreement = write_explanation(options.folder, against, options.trust)
    print(f"\n{agreement}\n\nThe explanation is {page}")
    return 0
