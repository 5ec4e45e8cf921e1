"""`rl-routing explain`: pictures of a saved policy's decisions, and its agreement with others."""

from argparse import Namespace
from pathlib import Path

from rl_routing.cli.arguments import only_key


def run(options: Namespace) -> int:
    """Write the explanation, and print the agreement."""
    named = only_key(options.overrides, "against", "explain")
    from rl_routing.explanation.page import write_explanation  # it is slow to import

    against = Path(named).expanduser() if named else None
    page, agreement = write_explanation(options.folder, against, options.trust)
    print(f"\n{agreement}\n\nThe explanation is {page}")
    return 0
