"""GSP PI: policy iteration on the two parameters of GSP, the learner of Wu et al.

    β, γ  the parameters, which Theorem 1 confines to 1 < γ < β < m^(1 / (2 + Δ_G))
    m     the network's capacity over its arrival rate
    Δ_G   0 or 1, from the network's cuts
    Q_p   the cost of route p, and k the rank of its bottleneck's rate; see `policies/gsp.py`
    W     a job's time in the network

Each iteration fits γ^k · Q_p, in the state that a job found, to its W. See docs/paper.md.
"""
