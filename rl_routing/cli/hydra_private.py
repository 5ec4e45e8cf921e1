"""All that is taken from Hydra's private part, and the reason why Hydra is held at 1.3.

Hydra 1.3 has no hook between composing a config and using it, and that is where a network file
is read and `network.*` is applied. So `hydra.main` is given a subclass of Hydra's loader.
Nor is there a public way to compose or launch outside `hydra.main`, as `resume` must.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import hydra._internal.hydra as application
from hydra._internal.callbacks import Callbacks
from hydra._internal.config_loader_impl import ConfigLoaderImpl
from hydra._internal.utils import create_config_search_path
from hydra.core.object_type import ObjectType

__all__ = ["Callbacks", "Loader", "create_config_search_path", "loading_with"]


class Loader(ConfigLoaderImpl):
    def get_group_options(
        self,
        group_name: str,
        results_filter: ObjectType | None = ObjectType.CONFIG,
        config_name: str | None = None,
        overrides: list[str] | None = None,
    ) -> list[str]:
        """Hydra's copies all its sources for each call, which would double the time of `--help`."""
        if config_name is None and not overrides:
            return self.repository.get_group_options(group_name, results_filter)
        return super().get_group_options(group_name, results_filter, config_name, overrides)


@contextmanager
def loading_with(make_loader: Callable[[Any], Loader]) -> Iterator[None]:
    names = vars(application)
    names["ConfigLoaderImpl"] = lambda config_search_path: make_loader(config_search_path)
    try:
        yield
    finally:
        names["ConfigLoaderImpl"] = ConfigLoaderImpl
