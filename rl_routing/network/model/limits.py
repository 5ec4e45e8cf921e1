"""The largest networks that are accepted."""

MAX_SERVERS = 1024
MAX_NODES = 2 * MAX_SERVERS
MAX_UNITS = 4096
MAX_BUFFERS = 32_768
MAX_ROUTES = MAX_STREAMS = MAX_BUFFERS
MAX_ACTIVITIES = MAX_OPTIONS = 8 * MAX_BUFFERS
MAX_SAMPLES = 100_000  # with the means of mixtures and the rates of profiles
MAX_FILE_BYTES = 16 * 2**20

MAX_CHOICES = MAX_OPTIONS + MAX_ACTIVITIES
# With up to this many choices, a classic network's sample path fits in 16-bit numbers.
MAX_CLASSIC_CHOICES = 2**15 - 2

# Beyond this ratio a short service is lost in the rounding of the simulator's clock.
MAX_RATE_RATIO = 1e10
MAX_PHASES_PER_ARRIVAL = 1000
