# Phases and junctions from customers' meters; the results are in docs/feeder-accuracy.md.
study: feeders

feeders:
  networks: # from pandapower's data
    european: {case: european}
    schutterwald1: {case: schutterwald1}
    schutterwald2: {case: schutterwald2}
    schutterwald3: {case: schutterwald3}
    schutterwald4: {case: schutterwald4}
    schutterwald5: {case: schutterwald5}
    schutterwald6: {case: schutterwald6}
    schutterwald7: {case: schutterwald7}
  sweep: # one at a time
    noise: [0.1, 0.3]
    rounding: [0.5, 1]
    days: [2, 7]
    minutes: [30, 60]
    metered: [0.4, 0.7]
    solar: [0.3, 0.6]
