# MATPOWER's grids with their real weights 1/x and the slack removed, from simulated angles.
# The results are in docs/method.md. The largest grid needs 5.3 GB.
study: grids
tau_unit: sample
taus: [1000]
seeds: 1
standard: [] # the standard figures would draw the networks

methods:
  learner: {label: NetworkLearner}
  l1-ebic: {label: "The paper's ℓ1, EBIC"}
  variance-mst: {label: Spanning tree}

networks:
  case118: {<<: &grid {source: matpower, grounding: {remove: sources}}, case: case118}
  case300: {<<: *grid, case: case300}
  case1354pegase: {<<: *grid, case: case1354pegase, methods: &large {l1-ebic: {seeds: 0}}}
  ACTIVSg2000: {<<: *grid, case: case_ACTIVSg2000, methods: *large}
  ACTIVSg10k:
    <<: *grid
    case: case_ACTIVSg10k
    methods: &huge {<<: *large, variance-mst: {seeds: 0}}
  ACTIVSg25k: {<<: *grid, case: case_ACTIVSg25k, methods: *huge}
  ACTIVSg70k: {<<: *grid, case: case_ACTIVSg70k, methods: *huge}
  # The same grids under other names, so that each figure can pick its own.
  few_rows: {<<: *grid, label: case1354pegase, case: case1354pegase, methods: *large}
  noisy: {<<: *grid, label: case118, case: case118}
  pegase: {<<: *grid, label: case1354pegase, case: case1354pegase, methods: *large}

scenarios:
  size:
    label: equal injections
    networks: &sizes [case118, case300, case1354pegase, ACTIVSg2000, ACTIVSg10k, ACTIVSg25k, ACTIVSg70k]
  rows: {label: fewer rows, networks: [few_rows], taus: [100, 200, 500, 1000]}
  noise: {label: meter noise, networks: [noisy], sweep: {noise: [0.001, 0.01, 0.03]}}
  unequal: {label: unequal, networks: [pegase], spread: 1}
  silent: {label: silent, networks: [pegase], silent: 0.15}
  memory: {label: memory, networks: [pegase], memory: 0.9}
  all_three: {label: all three, networks: [pegase], spread: 1, silent: 0.15, memory: 0.9}

figures:
  size:
    x: n_nodes
    y: [f_score, cpu_seconds, peak_mb]
    networks: *sizes
    panels: []
    caption: F-score, time and memory against the number of buses, from 1,000 simulated rows.
  rows:
    x: n_samples
    y: f_score
    networks: [few_rows]
    caption: F-score against the number of simulated rows.
  noise:
    x: noise
    y: f_score
    networks: [noisy]
    caption: F-score against the meters' noise, as a share of each bus's spread.
  injections:
    x: scenario
    y: [f_score, cpu_seconds]
    networks: [pegase]
    caption: F-score and time under injections that are unequal, silent or slow.
