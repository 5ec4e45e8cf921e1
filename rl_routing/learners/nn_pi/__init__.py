"""NN PI: the paper's baseline, Monte-Carlo policy iteration with a convolutional network."""
