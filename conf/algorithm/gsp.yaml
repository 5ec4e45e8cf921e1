_target_: gsp
beta: null  # the middle of the range of Theorem 1
gamma: null  # halfway from 1 to beta
