"""The largest networks that are accepted."""

MAX_SERVERS = 256
MAX_ROUTES = 1024
MAX_BUFFERS = 4096
MAX_FILE_BYTES = 1_000_000

MAX_STREAMS = MAX_ROUTES  # each has a route
MAX_DECISIONS = MAX_STREAMS + MAX_SERVERS
MAX_CHOICES = MAX_ROUTES + MAX_BUFFERS

# Beyond this ratio a short service is lost in the rounding of the simulator's clock.
MAX_RATE_RATIO = 1e10
