import logging
from argparse import Namespace

from rl_routing.cli.plans import unwritable
from rl_routing.reporting.report import REPORT_FOLDER, write_report

log = logging.getLogger(__name__)


def run(options: Namespace) -> int:
    output = options.folder / REPORT_FOLDER
    try:
        summary, cautions = write_report(options.folder)
    except OSError as error:
        raise unwritable(output, error) from error
    print(f"\n{summary}\n", flush=True)
    for caution in cautions:
        log.warning("%s", caution)
    print(f"The report is {output / 'index.html'}")
    return 0
