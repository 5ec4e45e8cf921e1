"""A control variate, which narrows a score's interval where the network is a Markov chain.

A *score* is a long-run average that an evaluation estimates from independent episodes. We subtract
a zero-mean term from each episode's score. It is the approximating martingale of Henderson and
Glynn, "Approximating martingales for variance reduction in Markov process simulation" (2002).

x     a state, and X(t) an episode's state at the time t
c(x)  a rate of cost: the number of jobs, their holding or waiting cost, or the expected rate of
      losses or of their cost. Each has a V of its own.
g     the long-run average of c, which a score estimates
L     the generator at the network's true rates, under the policy that is scored (see `markov`):
      LV(x) = Σ over the jumps from x of  rate · (V after the jump − V(x))
V     a function w·φ of the queues' lengths, with features φ and fitted weights w

For any V, Dynkin's formula says that M = V(X(T)) − V(X(0)) − ∫ LV dt has the mean 0. So over an
episode's measured time T, the controlled score

    (∫ c dt − M) / T  =  (1 / T) ∫ (c + LV) dt  −  (V(X(T)) − V(X(0))) / T

estimates the same g as the plain score ∫ c dt / T, whatever V is. If V solves Poisson's equation
c + LV = g, the integrand is the constant g and nearly all the noise is gone. So V is fitted to that
equation. The fit has episodes of its own, so that V is independent of those that are scored, and a
poor fit costs only precision.

Since c + LV varies little, the integral is estimated from *probes*: the states at a random few of
the events. Each is weighted by its mean duration, 1 / the total rate of its jumps. That weighted
mean is a ratio, as M / T is, so both have a small bias that falls with the episode's length.

Read in this order:

    basis.py      the features φ, and Lφ
    probing.py    running episodes so that they hand over their probes
    fit.py        the costs c, and w by least-squares temporal differences
    estimator.py  the controlled score

`evaluation/evaluate.py` then decides for each score whether to report the controlled or the plain
one. It takes the first only if its interval is clearly narrower and it agrees with the second. A
`stable` verdict also needs a long enough warm-up; see `ValueFunction.start_is_forgotten`.
"""
