"""Hydra's errors, in the user's terms."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

from hydra.errors import HydraException, MissingConfigException
from omegaconf.errors import ConfigAttributeError, ConfigKeyError, OmegaConfBaseException
from yaml import YAMLError

from rl_routing.support.errors import InputError, suggestion


class UnknownKeyError(InputError):
    """An override names a key that the config lacks."""


def unknown_choice(group: str, name: str, options: list[str]) -> InputError:
    """The error for a name that a config group lacks."""
    is_path = group == "network" and re.search(r"[./]", name)
    hint = "To read a file, write network_file=PATH." if is_path else suggestion(name, options)
    return InputError(f"Unknown {group or 'config'} '{name}'. {hint}")


def _unknown_key(error: OmegaConfBaseException) -> InputError:
    key, section = str(error.full_key), error.parent_node
    prefix = key.removesuffix(str(error.key))
    known = [f"{prefix}{name}" for name in section if not name.startswith("_")]
    if not known and prefix == "algorithm.":
        name = section._target_
        return UnknownKeyError(f"Unknown key {key}: the algorithm '{name}' has no settings.")
    if not prefix:
        known.append("experiment")
    return UnknownKeyError(f"Unknown key {key}. {suggestion(key, known)}")


@contextmanager
def hydra_errors() -> Iterator[None]:
    """Turn the errors of Hydra, OmegaConf and YAML into an `InputError` of one line."""
    try:
        yield
    except InputError:
        raise
    except MissingConfigException as error:
        group, _, name = (error.missing_cfg_file or "").rpartition("/")
        raise unknown_choice(group, name, list(error.options or [])) from error
    except (HydraException, OmegaConfBaseException, YAMLError, ValueError) as error:
        if isinstance(error.__cause__, ConfigAttributeError | ConfigKeyError):
            raise _unknown_key(error.__cause__) from error
        lines = [str(cause).strip().split("\n")[0] for cause in (error, error.__cause__) if cause]
        if isinstance(error, YAMLError):  # its later lines say where
            lines = [" ".join(str(error).split())]
        text = ": ".join(filter(None, lines))
        key = getattr(error, "full_key", None)
        raise InputError(f"{key}: {text}" if key else text) from error
