# Reentrant-1 of Che, Dong and Namkoong (arXiv 2409.03740), at 90% load.
# One stream passes every station twice, and another once. With 2 stations this is six_class.
name: reentrant_1
load: null
family: reentrant_1
stations: 2
times: exponential  # or hyperexponential, for both services and gaps
