"""How many bits each kind of number takes, from the size of a network or its limits."""

import numpy as np

from rl_routing.network.model.limits import MAX_CHOICES, MAX_CLASSIC_CHOICES

CHOICE_BITS = MAX_CHOICES.bit_length()  # idling is one more choice
CLASSIC_CHOICE_BITS = MAX_CLASSIC_CHOICES.bit_length()

# Of the moves and buffers in a classic network's sample path.
TRACE_TYPE = np.dtype(np.int16 if CLASSIC_CHOICE_BITS < 16 else np.int32)


# These two shape a seed's sample path, so their least values stay as they were released.


def clock_mask(clocks: int) -> int:
    """The last bits of a time in the calendar, which give way to its clock's number."""
    return (1 << max((clocks - 1).bit_length(), 8)) - 1


def decision_bits(decisions: int) -> int:
    """The bits that give each decision of an event its own place in the sequence of draws."""
    return max((decisions - 1).bit_length(), 11)
