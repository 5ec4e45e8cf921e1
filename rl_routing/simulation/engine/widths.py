"""How many bits each kind of number takes, from the limits of a network."""

import numpy as np

from rl_routing.network.limits import MAX_CHOICES, MAX_DECISIONS, MAX_SERVERS

# These two shape a seed's sample path: the first breaks near-ties between servers, and the second
# places each decision's draw in its generator's sequence.
SERVER_BITS = (MAX_SERVERS - 1).bit_length()
DECISION_BITS = (MAX_DECISIONS - 1).bit_length()

CHOICE_BITS = MAX_CHOICES.bit_length()  # idling is one more choice
SERVER_MASK = (1 << SERVER_BITS) - 1

# Of the moves and buffers in a sample path.
TRACE_TYPE = np.dtype(np.int16 if CHOICE_BITS < 16 else np.int32)
