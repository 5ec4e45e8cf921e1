"""The actor-critic that TD PI and PPO share: features, a policy, a critic, and advantages.

The aim is the least long-run average cost. The learner is given no rates. It estimates them, and
takes the network to be the Markov chain with those rates (see `markov`). docs/model.md defines a
junction, a unit, an activity, preemption and a profile. A *pool* is a server with several units. A
*sample* is a few simulated episodes, and each one's path is a sequence of *steps*: a stay in a
state, and the event that ends it. Δf is the change in f that an event or a choice makes.

x     a state
c(x)  the rate of holding and waiting costs in x
g     the long-run average cost per unit of time, which includes the costs of lost jobs
L     the estimated chain's generator: Lf(x) = Σ over the next events of  rate · Δf
z(x)  the basis: 1, and a few functions of each *aggregate*, which is a weighted sum over x
φ(x)  the features: products of two basis functions
θ     the actor's weights; θ·φ is its *potential*, which its decisions try to lower
w     the critic's weights; V = w·φ estimates the relative value: the cost still to come, beyond g
δ(x)  the TD error c − g + LV, which is 0 in every state if V is right (Poisson's equation). LV
      counts each loss cost as a change of V, so δ includes their expected rate.

**The policy.** A *decision* routes a job at a junction, or places a server's free unit. Each of its
*choices* i has a vector ψᵢ, which is roughly the Δφ that it leads to, and the probability

    πᵢ ∝ exp(−θ·ψᵢ)

**The critic** is fitted by a variant of least-squares temporal differences, or LSTD, which makes δ
uncorrelated with the features (Bradtke and Barto, "Linear least-squares algorithms for temporal
difference learning", 1996). δ is an expectation over the next event, and not the difference along
the one event that happened, so it has little noise. It is costly, so it is computed only at
*probes*: a random few of a sample path's steps.

**The advantages.** With qᵢ the critic's ΔV for the choice i, and e the integral of δ over the path
after the decision, each choice gets the *weighted advantage*

    aᵢ = πᵢ · (qᵢ − Σⱼ πⱼ qⱼ)  +  ([i was chosen] − πᵢ) · e

where [i was chosen] is 1 or 0. Advantages are costs here: a positive one is a bad choice.

Up to a constant, the mean of the whole integral is the true relative value less V, in the state
that the decision led to. With it, the mean of aᵢ would be πᵢ times the estimated chain's true
advantage even if V is wrong, and a good V would only lessen the noise. But e discounts δ with each
event, for less noise and some bias, as in generalised advantage estimation (Schulman and others,
"High-dimensional continuous control using generalized advantage estimation", 2016). On a large
network e is left out, so there the advantages are only as good as V.

TD PI moves θ along Σ aᵢ ψᵢ. PPO keeps θ, and trains a neural network that shifts the scores θ·ψᵢ.

Read in this order. Each file's first paragraph is enough on a first pass.

    learner.py          what one iteration does, for both learners
    aggregates.py       the aggregates
    features.py         z and φ
    feature_sets.py     which products are features, on a small network and on a large one
    first_potential.py  the θ to start from; visits.py has the expected visits that it is made of
    choice_scores.py    ψ and π; policy.py makes a rule for the simulator of them
    pools.py            which pools are too large for π; TD PI allocates those in its own way
    replay.py           where the probes are, and e
    drift.py            Lφ and δ at a probe
    critic.py           the fit of w
    advantages.py       aᵢ for one decision; decisions.py finds each decision on a path
    gradient_sums.py    what the aᵢ are added up into

Three more only make it fast: potential.py updates θ·φ and V for a small change of x, lookahead.py
tries events on a state, and ridge_solver.py solves the linear equations.
"""
