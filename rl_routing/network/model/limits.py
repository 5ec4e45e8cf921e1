"""The largest networks that are accepted."""

MAX_SERVERS = 1024
MAX_NODES = 2 * MAX_SERVERS
MAX_UNITS = 4096
MAX_BUFFERS = 32_768
MAX_ROUTES = MAX_STREAMS = MAX_BUFFERS
MAX_ACTIVITIES = MAX_OPTIONS = 8 * MAX_BUFFERS
MAX_LISTED = 100_000  # numbers in a list that is written out
MAX_ROWS = 2_000_000  # of a file of data, and phases of a day
MAX_NUMBERS = 4 * MAX_ROWS  # in all of a network's lists and columns
MAX_FILE_BYTES, MAX_DATA_BYTES = 16 * 2**20, 256 * 2**20

MAX_CHOICES = MAX_OPTIONS + MAX_ACTIVITIES
# With up to this many choices, a classic network's sample path fits in 16-bit numbers.
MAX_CLASSIC_CHOICES = 2**15 - 2

# Beyond this ratio a short service is lost in the rounding of the simulator's clock.
MAX_RATE_RATIO = 1e10
MAX_PHASES_PER_ARRIVAL = 1000
