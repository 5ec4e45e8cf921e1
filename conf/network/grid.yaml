# Streets between 3 x 5 crossings, one way east or south: 22 servers and 15 routes, at 70% load.
name: grid
load: null
arrival_rate: 1.19
origin: A1
destination: C5
links:
  eA1: {from: A1, to: A2, rate: 1.0}
  sA1: {from: A1, to: B1, rate: 0.7}
  eA2: {from: A2, to: A3, rate: 1.3}
  sA2: {from: A2, to: B2, rate: 0.8}
  eA3: {from: A3, to: A4, rate: 1.1}
  sA3: {from: A3, to: B3, rate: 1.0}
  eA4: {from: A4, to: A5, rate: 0.7}
  sA4: {from: A4, to: B4, rate: 1.3}
  sA5: {from: A5, to: B5, rate: 0.8}
  eB1: {from: B1, to: B2, rate: 1.1}
  sB1: {from: B1, to: C1, rate: 1.0}
  eB2: {from: B2, to: B3, rate: 0.7}
  sB2: {from: B2, to: C2, rate: 1.3}
  eB3: {from: B3, to: B4, rate: 0.8}
  sB3: {from: B3, to: C3, rate: 1.1}
  eB4: {from: B4, to: B5, rate: 1.0}
  sB4: {from: B4, to: C4, rate: 0.7}
  sB5: {from: B5, to: C5, rate: 1.3}
  eC1: {from: C1, to: C2, rate: 0.8}
  eC2: {from: C2, to: C3, rate: 1.1}
  eC3: {from: C3, to: C4, rate: 1.0}
  eC4: {from: C4, to: C5, rate: 0.7}
