"""What follows from a network without simulating it: flows, capacity, cuts and paths.

Symbols:

- A *split* gives each option of each junction a fixed share of that junction's jobs.
- P is the matrix of probabilities with which a job goes from one junction to the next. The
  junctions' flows solve the traffic equations (I − Pᵀ) · flows = arrival rates.
- ρ is a server's load: the work that it is brought in a unit of time, for each of its units.
- scv is the squared coefficient of variation of a time: its variance over its squared mean.
- v ≥ 0 are the variables of a linear program. Each is a flow, in a unit of its own.
- m, Δ_G, β and γ are those of Theorem 1 in Wu et al. (arXiv 2408.14758).

Capacity is the static planning problem of Harrison, Brownian models of open processing networks:
canonical representation of workload (Annals of Applied Probability, 2000).
"""
