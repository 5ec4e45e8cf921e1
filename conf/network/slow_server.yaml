# One line before a fast and a slow server. A job may be better off waiting for the fast one.
name: slow_server
load: null
preemptive: false
servers: {fast: 1, slow: 0.2}
queues:
  line:
    served_by: [fast, slow]
streams:
  jobs: {enters: line, arrival_rate: 0.6}
