import logging
from argparse import Namespace
from collections.abc import Sequence
from functools import partial

from rl_routing.cli.batch import run_many, run_one
from rl_routing.cli.configuration import Composer
from rl_routing.cli.overrides import Override, parse_overrides
from rl_routing.cli.plans import Plan, configured_network, network_overrides
from rl_routing.network.description import build_network, describe
from rl_routing.network.overrides import apply_overrides
from rl_routing.runs import folder as files
from rl_routing.support import catalogue
from rl_routing.support.errors import InputError
from rl_routing.support.keys import flattened, require_keys, with_changes
from rl_routing.training.run import require_saved_policy

log = logging.getLogger(__name__)

NETWORK_KEYS = ("network", "network_file")


def _plan(composer: Composer, source: files.RunFolder, overrides: Sequence[Override]) -> Plan:
    own = [item for item in overrides if not item.is_hydra]
    changes = {o.key: o.value for o in own if o.key.partition(".")[0] not in NETWORK_KEYS}
    evaluation_keys = flattened(catalogue.defaults()["evaluation"], "evaluation.")
    known = [*evaluation_keys, "seed", "shield", "device", "threads", *NETWORK_KEYS]
    require_keys(changes, known, "evaluate")
    saved = source.settings()
    # The policy may have been trained on a GPU that this machine lacks.
    values = with_changes(saved, {"device": "auto", **changes})
    values.pop("resumed_with", None)
    values["evaluated_run"] = str(source.path.resolve())
    values["overrides"] = list(map(str, own))
    values.setdefault(
        "trained_on", {key: saved.get(key) for key in ("network", "network_overrides", "shield")}
    )
    plan = Plan(values, source=source, policy_network=source.policy_network())
    try:
        plan.config = composer.compose(overrides)
        values["network_overrides"] = network_overrides(overrides)
        if any(item.key in NETWORK_KEYS for item in own):
            plan.network = configured_network(plan.config, overrides)
        else:
            description = apply_overrides(describe(source.network()), values["network_overrides"])
            plan.network = build_network(description, "network")
            earlier = dict(saved.get("network_overrides", {}))
            if values["network_overrides"]:
                earlier.pop("load", None)  # it was applied to the old rates, and no longer holds
            values["network_overrides"] = earlier | values["network_overrides"]
        values["network"] = plan.network.name
    except InputError as error:
        plan.error = error
    return plan


def run(options: Namespace) -> int:
    source, composer = files.RunFolder(options.folder), Composer()
    require_saved_policy(source)
    axes, planner = (
        parse_overrides(options.overrides, options.multirun),
        partial(_plan, composer, source),
    )
    if options.multirun:
        return run_many(composer, planner, axes, options.trust)[1]
    return run_one(planner, [values[0] for values in axes], options.trust)
