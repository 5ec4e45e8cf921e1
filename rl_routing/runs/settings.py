"""What `settings.json` holds: the keys of `conf/config.yaml`, and where the run came from."""

import json
from collections.abc import Mapping
from hashlib import sha256
from typing import Annotated, Any, Literal, Self

import yaml
from pydantic import AfterValidator, BeforeValidator, ConfigDict, model_validator

from rl_routing.migrations.digests import as_in_format_2
from rl_routing.network.objective import known_objective
from rl_routing.support import catalogue, parsing
from rl_routing.support.errors import InputError
from rl_routing.support.keys import flattened
from rl_routing.support.sections import (
    KEY,
    Count,
    CountFromZero,
    NonNegative,
    Positive,
    Section,
    whole,
)

ITERATIONS_IF_UNSTATED = 30  # for a learner without `default_iterations`
MOST_SEED = 2**64 - 1
CURVE_KEYS = ("evaluation.every", "evaluation.curve_jobs")  # only a learner's curve reads them


Seed = Annotated[int, whole(least=0, most=MOST_SEED)]
Threads = Annotated[int, whole(most=1024)]
Device = Annotated[str, BeforeValidator(parsing.device_name)]
ShareOrJobs = Annotated[
    NonNegative, AfterValidator(lambda x: x if x < 1 else parsing.whole(x, KEY))
]


def _level(value: float) -> float:
    if not 1 <= value < 100:
        raise InputError(f"{KEY} must be from 1 to below 100, as 99 is for p99, but is {value:g}.")
    return value


def _as_list(value: object) -> object:
    return value if isinstance(value, list | tuple) else [value]


Level = Annotated[Positive, AfterValidator(_level)]


class Budget(Section):
    """The limits on learning. The first that is reached ends it."""

    iterations: CountFromZero | None = None
    events: Count | None = None
    seconds: Positive | None = None


class EvaluationSettings(Section):
    """The `evaluation.*` keys; docs/configuration.md explains them."""

    jobs: Count | None
    episodes: Annotated[int, whole(least=2, most=100_000)]
    warmup: ShareOrJobs
    seed: Seed | None
    every: Count | None
    curve_jobs: Count | None
    backlog_cap: Count | None
    initial_backlog: Annotated[int, whole(least=0, most=10**6)]
    control_variate: bool
    percentiles: Annotated[tuple[Level, ...], BeforeValidator(_as_list)]

    @model_validator(mode="after")
    def _starts_below_the_cap(self) -> Self:
        if self.backlog_cap and self.backlog_cap <= self.initial_backlog:
            raise InputError("evaluation.backlog_cap must be above evaluation.initial_backlog.")
        return self


class Provenance(Section):
    """The settings that say where a run came from. A report pools runs that differ in these."""

    format: int | None = None
    algorithm_name: str
    algorithm_yaml: str | None = None  # where JSON cannot hold `algorithm`: infinity, integer keys
    network: str | None = None  # the name only; the network itself is in network.json
    network_file: Any = None
    network_warnings: list[str] = []  # noqa: RUF012
    label: Annotated[str, BeforeValidator(str)] | None = None
    init_from: str | None = None
    swept: dict[str, Any] = {}  # noqa: RUF012
    overrides: list[str] = []  # noqa: RUF012
    import_paths: list[str] = []  # noqa: RUF012
    evaluated_run: str | None = None
    resumed_with: dict[str, Any] = {}  # noqa: RUF012
    error: str | None = None  # why no run could be made from the overrides


class Settings(Provenance):
    """The checked contents of `settings.json`."""

    model_config = ConfigDict(extra="allow")  # as Hydra does, for keys that are added with `+`

    algorithm: dict[str, Any]
    network_overrides: dict[str, Any] = {}  # noqa: RUF012
    seed: Seed
    device: Device
    simulator: Literal["compiled", "torch"]
    threads: Threads
    shield: CountFromZero | None
    objective: Annotated[str, BeforeValidator(lambda name: known_objective(name).name)] | None
    budget: Budget
    evaluation: EvaluationSettings

    @model_validator(mode="after")
    def _names_an_algorithm(self) -> Self:
        if not isinstance(self.algorithm.get("_target_"), str):
            raise InputError(f"The algorithm '{self.algorithm_name}' needs a _target_.")
        self.limits  # noqa: B018 - reading it checks `default_iterations`
        return self

    @property
    def target(self) -> str:
        """The name of a built-in algorithm, or the import path of a user's."""
        return str(self.algorithm["_target_"])

    @property
    def options(self) -> dict[str, Any]:
        """The keys that the algorithm itself takes."""
        ours = ("_target_", "default_iterations")
        exact = yaml.safe_load(self.algorithm_yaml) if self.algorithm_yaml else self.algorithm
        return {key: value for key, value in exact.items() if key not in ours}

    @property
    def limits(self) -> Budget:
        """The budget, or the algorithm's default number of iterations if it sets no limit."""
        if any(limit is not None for _, limit in self.budget):
            return self.budget
        iterations = self.algorithm.get("default_iterations", ITERATIONS_IF_UNSTATED)
        return Budget(iterations=parsing.whole(iterations, "algorithm.default_iterations", 0))

    @property
    def evaluation_seed(self) -> int:
        """The seed of the curve and of the final evaluation."""
        return self.seed if self.evaluation.seed is None else self.evaluation.seed


def with_defaults(values: Mapping[str, Any]) -> dict[str, Any]:
    """The settings, with a default for each key that is missing."""
    defaults = catalogue.defaults()
    if isinstance(algorithm := values.get("algorithm"), Mapping):
        defaults["algorithm"] = catalogue.algorithm_defaults(algorithm.get("_target_"))
    filled = dict(values)
    for key, default in defaults.items():
        value = filled.setdefault(key, default)
        if isinstance(default, dict) and isinstance(value, Mapping):
            filled[key] = default | dict(value)
    return filled


def parse_settings(values: Mapping[str, Any]) -> Settings:
    """The checked settings. Those that the last resume changed replace the original ones."""
    values = with_defaults(values)
    if values.get("error"):
        raise InputError(values["error"])
    if not isinstance(values.get("algorithm"), Mapping):
        raise InputError("algorithm must name an algorithm.")
    return Settings.parse(values | values.get("resumed_with", {}))


def experiment_settings(values: Mapping[str, Any]) -> dict[str, Any]:
    """The settings that may change a result, but for the seed, by dotted key and unchecked."""
    own = {k: v for k, v in values.items() if k not in (*Provenance.model_fields, "seed")}
    own["network"] = own.pop("network_overrides", {})
    return {key: value for key, value in flattened(own).items() if key != "network.name"}


def swept_value(value: Any, as_text: bool) -> Any:
    """A value for `swept`. It is text in every run, unless all the key's values are numbers."""
    return (value if isinstance(value, str) else json.dumps(value)) if as_text else value


def origin_of(values: Mapping[str, Any], network: Mapping[str, Any]) -> str:
    """The `started_from` of runs that start from this one: a name that its other seeds share."""
    settings = experiment_settings(values)
    changes = [f"{k[8:]}={v}" for k, v in settings.items() if k.startswith("network.")]
    ignored = ("evaluation.", "network.", "device", "threads")
    trained = {k: v for k, v in settings.items() if v is not None and not k.startswith(ignored)}
    if (
        trained.get("simulator") == "compiled"
    ):  # so the name is the same as in a run without the key
        del trained["simulator"]
    text = json.dumps([as_in_format_2(trained), as_in_format_2(network)], sort_keys=True)
    return ",".join([network["name"], *changes]) + "#" + sha256(text.encode()).hexdigest()[:6]
