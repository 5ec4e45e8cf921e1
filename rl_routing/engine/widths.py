"""How many bits each kind of number takes, from the size of a network or its limits."""

import numpy as np

from rl_routing.network.model.limits import MAX_CHOICES, MAX_CLASSIC_CHOICES

CHOICE_BITS = MAX_CHOICES.bit_length()  # idling is one more choice
CLASSIC_CHOICE_BITS = MAX_CLASSIC_CHOICES.bit_length()

# Of the moves and queues in a classic network's sample path.
TRACE_TYPE = np.dtype(np.int16 if CLASSIC_CHOICE_BITS < 16 else np.int32)

# Times that differ only in so many last bits are a tie, which the lower clock wins. So rounding
# seldom decides the order of two constant services that should end together.
TIE_BITS = 8


def clock_mask(clocks: int) -> int:
    """The last bits of a time in the calendar, which give way to its clock's number."""
    return (1 << max((clocks - 1).bit_length(), TIE_BITS)) - 1
