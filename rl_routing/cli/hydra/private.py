"""All that is taken from Hydra's private part, and the reason why Hydra is held at 1.3.

Hydra 1.3 has no hook between composing a config and using it, and that is where a network file
is read and `network.*` is applied. So `hydra.main` is given a subclass of Hydra's loader.
Nor is there a public way to compose or launch outside `hydra.main`, as `resume` must.
"""

import copy
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, Self

import hydra._internal.hydra as application
from hydra._internal.callbacks import Callbacks
from hydra._internal.config_loader_impl import ConfigLoaderImpl
from hydra._internal.config_repository import ConfigRepository
from hydra._internal.utils import create_config_search_path
from hydra.core.config_search_path import ConfigSearchPath
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.plugins.config_source import ConfigResult
from omegaconf import OmegaConf

__all__ = ["Callbacks", "Loader", "create_config_search_path", "loading_with", "with_any_name"]


class _Repository(ConfigRepository):
    """A repository that reads each file once. Hydra's reads them again for each run of a sweep."""

    def __init__(self, search_path: ConfigSearchPath) -> None:
        super().__init__(search_path)
        self.loaded: dict[tuple[str, ...], ConfigResult | None] = {}

    def __deepcopy__(self, _: object) -> Self:
        return copy.copy(self)

    def load_config(self, config_path: str) -> ConfigResult | None:
        key = (config_path, *(source.full_path() for source in self.sources))
        if key not in self.loaded:
            self.loaded[key] = super().load_config(config_path)
        return copy.deepcopy(self.loaded[key])


class Loader(ConfigLoaderImpl):
    """Hydra's config loader, which remembers the files that it has read."""

    def __init__(self, search_path: ConfigSearchPath) -> None:
        super().__init__(search_path)
        self.repository: _Repository = _Repository(search_path)

    def files_read(self) -> dict[str, Any]:
        """Each config file that has been read so far, by name, as it was written."""
        found = self.repository.loaded.items()
        return {name: OmegaConf.to_container(file.config) for (name, *_), file in found if file}


@contextmanager
def loading_with(make_loader: Callable[[Any], Loader]) -> Iterator[None]:
    """Make `hydra.main` use another config loader inside the block."""
    names = vars(application)
    names["ConfigLoaderImpl"] = lambda config_search_path: make_loader(config_search_path)
    try:
        yield
    finally:
        names["ConfigLoaderImpl"] = ConfigLoaderImpl


@contextmanager
def with_any_name() -> Iterator[None]:
    """Let a sweeper parse a key such as `network.links.3_to_4`, which Hydra's grammar lacks."""
    parse_rule = OverridesParser.parse_rule

    def parse(parser: OverridesParser, text: str, rule_name: str) -> Any:
        found = re.fullmatch(r"([~+]*)(network\.[^=]+)(.*)", text, re.DOTALL)
        if rule_name != "override" or not found:
            return parse_rule(parser, text, rule_name)
        override = parse_rule(parser, f"{found[1]}key{found[3]}", rule_name)
        override.key_or_group, override.input_line = found[2], text
        return override

    OverridesParser.parse_rule = parse  # type: ignore[assignment]
    try:
        yield
    finally:
        OverridesParser.parse_rule = parse_rule  # type: ignore[method-assign]
