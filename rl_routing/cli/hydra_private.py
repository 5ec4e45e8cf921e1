"""All that is taken from Hydra's private part, and the reason why Hydra is held at 1.3.

Hydra 1.3 has no hook between composing a config and using it, and that is where a network file
is read and `network.*` is applied. So `hydra.main` is given a subclass of Hydra's loader.
Nor is there a public way to compose or launch outside `hydra.main`, as `resume` must.
"""

import copy
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, Self

import hydra._internal.hydra as application
from hydra._internal.callbacks import Callbacks
from hydra._internal.config_loader_impl import ConfigLoaderImpl
from hydra._internal.config_repository import ConfigRepository
from hydra._internal.utils import create_config_search_path
from hydra.core.config_search_path import ConfigSearchPath
from hydra.plugins.config_source import ConfigResult

__all__ = ["Callbacks", "Loader", "create_config_search_path", "loading_with"]


class _Repository(ConfigRepository):
    """Hydra copies all its sources, and reads every file again, for each run of a sweep."""

    def __init__(self, search_path: ConfigSearchPath) -> None:
        super().__init__(search_path)
        self._loaded: dict[tuple[str, ...], ConfigResult | None] = {}

    def __deepcopy__(self, _: object) -> Self:
        return copy.copy(self)

    def load_config(self, config_path: str) -> ConfigResult | None:
        key = (config_path, *(source.full_path() for source in self.sources))
        if key not in self._loaded:
            self._loaded[key] = super().load_config(config_path)
        return copy.deepcopy(self._loaded[key])


class Loader(ConfigLoaderImpl):
    def __init__(self, search_path: ConfigSearchPath) -> None:
        super().__init__(search_path)
        self.repository = _Repository(search_path)


@contextmanager
def loading_with(make_loader: Callable[[Any], Loader]) -> Iterator[None]:
    names = vars(application)
    names["ConfigLoaderImpl"] = lambda config_search_path: make_loader(config_search_path)
    try:
        yield
    finally:
        names["ConfigLoaderImpl"] = ConfigLoaderImpl
