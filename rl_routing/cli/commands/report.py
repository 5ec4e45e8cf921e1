"""`rl-routing report`: tables and figures for a folder of runs."""

from argparse import Namespace

from rl_routing.cli.arguments import only_key
from rl_routing.cli.console import say
from rl_routing.reporting.report import write_report


def run(options: Namespace) -> int:
    """Write the report, and print its summary."""
    objective = only_key(options.overrides, "objective", "report")
    page, summary, cautions = write_report(
        options.folder, None if objective == "null" else objective
    )
    print(f"\n{summary}\n", flush=True)
    for caution in cautions:
        say(f"Warning: {caution}")
    print(f"The report is {page}")
    return 0
