# Phases and transformers on every kind of wiring; the results are in docs/feeder-accuracy.md.
study: layouts

layouts:
  cases: [street, flats, one_phase, delta, three_phase, volt_var, stranger, feeders, district, services]
  seeds: 4
