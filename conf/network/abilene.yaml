# The Abilene backbone, from SNDlib (Orlowski, Wessäly, Pióro and Tomaszewski), by way of Piotr
# Jurkiewicz's TopoHub (MIT licence; see NOTICE). Lengths are in km. The rates and demands are ours.
name: abilene
load: 0.7
demands: uniform
nodes:
  Atlanta_M5: {x: -84.38, y: 33.75}
  Atlanta: {x: -85.5, y: 34.5}
  Chicago: {x: -87.62, y: 41.83}
  Denver: {x: -105.0, y: 40.75}
  Houston: {x: -95.52, y: 29.77}
  Indianapolis: {x: -86.16, y: 39.78}
  Kansas_City: {x: -96.6, y: 38.96}
  Los_Angeles: {x: -118.25, y: 34.05}
  New_York: {x: -73.97, y: 40.78}
  Sunnyvale: {x: -122.03, y: 37.39}
  Seattle: {x: -122.3, y: 47.6}
  Washington: {x: -77.03, y: 38.9}
links:
  Atlanta_M5-Atlanta: {from: Atlanta_M5, to: Atlanta, rate: 1, length: 132.4, two_way: true}
  Atlanta-Houston: {from: Atlanta, to: Houston, rate: 1, length: 1079.45, two_way: true}
  Atlanta-Indianapolis: {from: Atlanta, to: Indianapolis, rate: 1, length: 590.24, two_way: true}
  Atlanta-Washington: {from: Atlanta, to: Washington, rate: 1, length: 899.49, two_way: true}
  Chicago-Indianapolis: {from: Chicago, to: Indianapolis, rate: 1, length: 259.17, two_way: true}
  Chicago-New_York: {from: Chicago, to: New_York, rate: 1, length: 1145.19, two_way: true}
  Denver-Kansas_City: {from: Denver, to: Kansas_City, rate: 1, length: 744.22, two_way: true}
  Denver-Sunnyvale: {from: Denver, to: Sunnyvale, rate: 1, length: 1514.43, two_way: true}
  Denver-Seattle: {from: Denver, to: Seattle, rate: 1, length: 1571.42, two_way: true}
  Houston-Kansas_City: {from: Houston, to: Kansas_City, rate: 1, length: 1027.12, two_way: true}
  Houston-Los_Angeles: {from: Houston, to: Los_Angeles, rate: 1, length: 2193.58, two_way: true}
  Indianapolis-Kansas_City: {from: Indianapolis, to: Kansas_City, rate: 1, length: 901.52, two_way: true}
  Los_Angeles-Sunnyvale: {from: Los_Angeles, to: Sunnyvale, rate: 1, length: 503.79, two_way: true}
  New_York-Washington: {from: New_York, to: Washington, rate: 1, length: 335.08, two_way: true}
  Sunnyvale-Seattle: {from: Sunnyvale, to: Seattle, rate: 1, length: 1136.31, two_way: true}
