"""Arrays that cannot be changed. Much is computed from a network once, and would go stale."""

from typing import Any, TypeVar, cast

import numpy as np

Array = TypeVar("Array", bound=np.ndarray[Any, Any])


def frozen(values: Array) -> Array:
    """A copy that lies in `bytes`, so that not even `setflags` makes it writable."""
    return cast(Array, np.frombuffer(values.tobytes(), values.dtype).reshape(values.shape))
