# A square grid of two-way streets, with equal demand between all pairs of crossings.
name: mesh
load: 0.7
family: mesh
size: 4
length_seed: null  # gives each street a length from (0.5, 1.5), and the rate 1 / length
