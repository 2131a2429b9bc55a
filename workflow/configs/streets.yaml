# Trust and hosting capacity on streets as utilities meter them; the results are in docs/feeder-accuracy.md.
study: streets

streets:
  conditions:
    [lab, full, uk, half, utility, week, volts, three_phase, no_record, crossed, district, moved, loop,
     high, winter, offline, default_phase]
  seeds: 8
  first_seed: 300
