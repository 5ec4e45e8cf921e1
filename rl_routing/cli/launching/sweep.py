"""A multirun. Any sweeper may choose the runs, and their folders are written before they start."""

import math
import os
import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hydra.core.utils import JobReturn, JobStatus
from omegaconf import DictConfig, OmegaConf

from rl_routing.cli.hydra.composer import Composer, network_changes
from rl_routing.cli.hydra.errors import UnknownKeyError
from rl_routing.cli.hydra.overrides import MOST_RUNS, Override, parse_overrides
from rl_routing.cli.hydra.unread import keys_decided_by
from rl_routing.cli.launching.batch import Batch, configured_folder, has_basic_sweeper
from rl_routing.cli.launching.job import Job
from rl_routing.cli.launching.task import loss_of
from rl_routing.network.files.overrides import as_recorded
from rl_routing.network.model import Network
from rl_routing.network.needs import priced_losses
from rl_routing.network.objective import objective_on
from rl_routing.runs.folder import RunFolder
from rl_routing.runs.settings import experiment_settings, swept_value
from rl_routing.support.errors import InputError, NotApplicableError
from rl_routing.training.configs import config_errors, escaped, plain
from rl_routing.training.plans import Plan, require_free

OUR_LAUNCHER = {"_target_": "hydra_plugins.rl_routing_launcher.RunFolderLauncher"}


def _name_part(override: Override, is_trial: bool) -> str:
    value = override.text.strip("'\"")
    if is_trial and isinstance(override.value, float):
        value = f"{override.value:.3g}"
    if override.key in ("network_file", "init_from"):
        value = Path(value).stem if override.key == "network_file" else Path(value).name
    elif override.key not in ("algorithm", "network", "experiment", "label"):
        value = f"{override.key.rpartition('.')[2]}-{value.strip('[]')}"
    # A name with `=` or `,` could not be passed back in an override.
    return re.sub(r"[^\w.-]+", "_", value).strip(".")[:40]


def _is_number(override: Override) -> bool:
    return isinstance(value := override.value, int | float) and math.isfinite(value)


@dataclass
class _Draft:
    """A run of the sweep whose folder is not yet written."""

    plan: Plan
    config: DictConfig
    base: Path
    subfolder: str

    @property
    def path(self) -> Path:
        return self.base / self.subfolder


class Sweep(Batch):
    """The runs of a command with `-m`. The sweeper hands them to `launch` in batches."""

    def __init__(self, composer: Composer, overrides: list[Override]) -> None:
        self.composer = composer
        self.names = Counter(["report"])  # of the folders that are taken
        self.of_hydra = [item for item in overrides if item.is_hydra]
        try:
            config = composer.compose([item for item in overrides if not item.is_sweep])
        except UnknownKeyError:  # it may be a key of an algorithm that is swept
            config = composer.outline(overrides)
        params = [f"{k}={v}" for k, v in (plain(config.hydra.sweeper.get("params")) or {}).items()]
        axes = parse_overrides([*params, *(str(o) for o in overrides if not o.is_hydra)], True)
        replaced = keys_decided_by(overrides) - {item.key for item in overrides}
        axes = [item for item in axes if item.key not in replaced]
        self.is_search = not has_basic_sweeper(config)  # to Optuna a range is a distribution
        for item in () if self.is_search else filter(lambda o: o.is_interval, axes):
            raise InputError(f"{item} is no list of values. Use a range, or hydra/sweeper=optuna.")
        axes = axes if self.is_search else [item.with_exact_range() for item in axes]
        values = {item.key: item.values(composer) for item in axes}
        self.fixed = {key for key, each in values.items() if len(each) == 1}
        self.not_numeric = {key for key, each in values.items() if not all(map(_is_number, each))}
        self.size = math.inf if self.is_search else math.prod(map(len, values.values()))
        if MOST_RUNS < self.size < math.inf:
            raise InputError(f"This sweep has more than {MOST_RUNS:,} runs.")

        first = [*self.of_hydra, *(each[0] for each in values.values())]
        chosen = None
        try:  # so that hydra.sweep.dir can refer to the settings
            config = composer.compose(first)
            chosen = composer.choose_network(config, first)
        except InputError as error:
            swept_groups = composer.groups & (values.keys() - self.fixed)
            if isinstance(error, UnknownKeyError) and not swept_groups:
                raise
        if chosen:
            self._require_an_objective(config, chosen.network)
        super().__init__(config, "sweep", overrides)
        self._record = self.root / "multirun.yaml"
        self._earlier_record = self._record.read_bytes() if self._record.exists() else None
        config.hydra.sweep.dir = escaped(str(self.root))
        config.hydra.overrides.task = list(map(str, axes))
        if params:
            config.hydra.sweeper.params = None
        self.launcher = config.hydra.launcher
        config.hydra.launcher = OUR_LAUNCHER

    def _require_an_objective(self, config: DictConfig, network: Network) -> None:
        if not self.is_search:
            return
        name = config.get("objective")
        if (name is None or objective_on(network, name).is_cost) and (
            lack := priced_losses(network)
        ):
            raise InputError(f"hydra/sweeper minimises the cost, so it needs {lack}.")

    def give_up(self, error: BaseException) -> None:
        """Clean up after an error, and restore an earlier sweep's `multirun.yaml`."""
        if not self.paths:  # the sweeper writes its record before anything can be refused
            self._record.unlink(missing_ok=True)
            if self._earlier_record:
                self._record.write_bytes(self._earlier_record)
        super().give_up(error)

    def _names(self, runs: list[list[Override]], first: int) -> list[str]:
        """The names of the runs' folders, made from the settings that differ."""
        names = []
        for number, run in enumerate(runs, first):
            parts = [_name_part(o, self.is_search) for o in run if o.key not in self.fixed]
            name = "_".join([f"trial-{number}", *parts] if self.is_search else parts)
            names.append(name.encode()[:200].decode(errors="ignore") or "run")
        self.names.update(name.lower() for name in names)
        return [n if self.names[n.lower()] == 1 else f"{n}_{k}" for k, n in enumerate(names, first)]

    def _subfolder(self, config: DictConfig, name: str) -> str:
        """`hydra.sweep.subdir`, with `name` as the job's name unless the user has set one."""
        job, own = config.hydra.job, config.hydra.job.name
        written = plain(config.hydra.sweep, resolve=False)["subdir"]
        if own == "train" or written == "${hydra.job.name}":
            job.name = name
        with config_errors():
            subfolder = str(config.hydra.sweep.subdir)
        job.name = own
        return subfolder

    def _failed(self, config: DictConfig | None, run: list[Override], error: InputError) -> Plan:
        """The plan of a run with bad settings. It keeps what is known, for a report to list it."""
        given = {**(config or self.config).hydra.runtime.choices, **{o.key: o.value for o in run}}
        values: dict[str, Any] = {"algorithm_name": given.get("algorithm")}
        with suppress(InputError), config_errors():
            names = [str(key) for key in config or () if key not in ("hydra", "network")]
            values |= {name: plain(config[name]) for name in names if config}
        values.setdefault("seed", given.get("seed", self.config.get("seed")))
        values["network"] = given.get("network_file") or given.get("network")
        values["network_overrides"] = as_recorded(network_changes(run))
        values["overrides"] = list(map(str, run))
        return Plan(values, error=error)

    def _draft(self, run: list[Override], number: int, name: str) -> _Draft:
        config, base, subfolder = None, self.root, name
        try:
            config = self.composer.compose([*self.of_hydra, *run], number)
            OmegaConf.copy_cache(self.config, config)  # one `${now:...}` for all
            chosen = self.composer.choose_network(config, run)
            self._require_an_objective(config, chosen.network)
            wanted = configured_folder(config, "sweep", self.of_hydra)[0]
            base = self.root if wanted == self.wanted else wanted
            subfolder = self._subfolder(config, name)
            config.hydra.runtime.output_dir = os.path.abspath(base / subfolder)
            plan = self.composer.plan(config, chosen)
        except InputError as error:
            plan = self._failed(config, run, error)
        settings = experiment_settings(plan.values)
        plan.values["swept"] = {
            o.key: swept_value(settings.get(o.key, o.value), as_text=o.key in self.not_numeric)
            for o in run
            if o.key not in self.fixed
        }
        return _Draft(plan, config or self.config, base, subfolder)

    def _refuse_if_all_are_bad_alike(self, drafts: list[_Draft]) -> None:
        """Refuse a mistake that every run shares, before any work starts."""
        messages = set()
        # An overload is found before other mistakes, and would hide that they are shared.
        for draft in [draft for draft in drafts if not draft.plan.overload] or drafts:
            try:
                return self.check(draft.plan, draft.config)
            except NotApplicableError:
                return None
            except InputError as error:
                messages.add(str(error))
            if len(messages) > 1:
                return None
        raise InputError(messages.pop())

    def launch(self, batch: Sequence[Sequence[str]], first: int, callbacks: Any) -> list[JobReturn]:
        """Write the folders of a batch of runs, run them, and give the sweeper their values."""
        runs = [parse_overrides(overrides) for overrides in batch]
        names = self._names(runs, first)
        drafts = [self._draft(run, first + n, names[n]) for n, run in enumerate(runs)]
        if len(drafts) == self.size:
            self._refuse_if_all_are_bad_alike(drafts)
        if len({draft.path for draft in drafts}) < len(drafts):
            raise InputError("hydra.sweep.subdir gives two runs the same folder.")
        for draft in drafts:
            require_free(draft.path)
        jobs = []
        for draft in drafts:
            if draft.plan.error:
                draft.plan.create(draft.path)
                self.failures[draft.path] = str(draft.plan.error)
            elif draft.plan.overload:
                draft.plan.create(draft.path)
                print(f"{draft.path.name}: overloaded. {draft.plan.overload}", flush=True)
            else:
                jobs.append(Job.create(draft.plan, draft.config, draft.base, draft.subfolder))
            self.paths.append(draft.path)
        from rl_routing.cli.launching.launchers import launch  # late, so that errors come fast

        self.failures |= launch(jobs, callbacks)
        return [self._job_return(draft, overrides) for draft, overrides in zip(drafts, batch)]

    def _job_return(self, draft: _Draft, overrides: Sequence[str]) -> JobReturn:
        """A run's value, or infinity if it has none: on an error the sweeper would give up."""
        returned = JobReturn(overrides, working_dir=str(draft.path), status=JobStatus.COMPLETED)
        failed = draft.path in self.failures
        returned.return_value = math.inf if failed else loss_of(RunFolder(draft.path))
        return returned

    def conclude(self) -> int:
        """Fit the level lines in TensorBoard, print how the runs ended, and return the status."""
        from rl_routing.training.board import fit_level_lines

        fit_level_lines(list(map(RunFolder, self.paths)))
        if any(not path.is_relative_to(self.root) for path in self.paths):
            paths = [os.path.abspath(path) for path in (self.root, *self.paths)]
            self.root = Path(os.path.commonpath(paths))
        return super().conclude()
