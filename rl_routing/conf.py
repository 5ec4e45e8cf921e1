"""Makes a checkout's top-level `conf/` importable as `rl_routing.conf`, as it is in a wheel."""

import sys
from importlib.util import module_from_spec, spec_from_file_location

from rl_routing.support.catalogue import CONF

_spec = spec_from_file_location(__name__, CONF / "__init__.py")
assert _spec is not None
sys.modules[__name__] = module_from_spec(_spec)
