# Reentrant-2 of Che, Dong and Namkoong (arXiv 2409.03740), at 90% load.
# One stream passes every station three times.
name: reentrant_2
load: null
family: reentrant_2
stations: 2
times: exponential  # or hyperexponential, for both services and gaps
