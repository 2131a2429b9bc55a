# Which method recovers physical networks; the results are in docs/method.md.
study: recovery
tau_unit: node # N = τ p
taus: [10]
seeds: 5

methods:
  learner: {label: NetworkLearner}
  learner-radial: {label: "NetworkLearner, radial"}
  l1-ebic: {label: "ℓ1, EBIC"}
  l1-oracle: {label: ℓ1}
  glasso-two-hop: {label: "Glasso, two-hop"}
  glasso-sqrt: {label: "Glasso, square root"}
  chow-liu: {label: Chow–Liu}
  variance-mst: {label: Variance MST}

networks:
  case33bw: # radial
    <<: &grid {source: matpower, weight: inverse_reactance, grounding: {remove: sources}}
    case: case33bw
  case69: {<<: *grid, case: case69} # radial
  case57: # meshed, like all below
    <<: *grid
    case: case57
    methods: &meshed {learner-radial: {seeds: 0}}
  case118: {<<: *grid, case: case118, methods: *meshed}
  case300:
    <<: *grid
    case: case300
    # Beyond about 200 nodes the graphical lasso is slow, and runs only as its ridged limit.
    methods: &large
      <<: *meshed
      glasso-two-hop: {options: {alphas: []}}
      glasso-sqrt: {options: {alphas: []}}
  Net3:
    <<: &water {source: epanet, weight: conductance, grounding: {remove: sources}}
    case: Net3
    methods: *meshed
  ky4: {<<: *water, case: ky4, methods: *large}
  Net1: {<<: *water, case: Net1, methods: *meshed}
  Net2: {<<: *water, case: Net2, methods: *meshed}

scenarios:
  model:
    label: Gaussian
    networks: [case33bw, case69, case57, case118, Net3]
    taus: [0.5, 1, 3, 10]
    seeds: 10
  model_large: {label: Gaussian, networks: [case300], taus: [0.5, 3], seeds: 2}
  ac: &ac {label: AC power flow, sampler: ac_power_flow, networks: [case33bw, case69, case118]}
  hydraulic: &hydraulic {label: EPANET, sampler: epanet, networks: [Net3], seeds: 3}
  hydraulic_large: {label: EPANET, sampler: epanet, networks: [ky4], taus: [3], seeds: 1}

  noise_1: {label: noise 1 %, noise: 0.01, networks: &pair [case33bw, case57]}
  noise_5: {label: noise 5 %, noise: 0.05, networks: *pair}
  noise_20: {label: noise 20 %, noise: 0.2, networks: *pair}
  rounding_3: {label: step 3 %, rounding: 0.03, networks: *pair}
  rounding_15: {label: step 15 %, rounding: 0.15, networks: *pair}
  spread_07: {label: log sd 0.7, spread: 0.7, networks: *pair}
  spread_14: {label: log sd 1.4, spread: 1.4, networks: *pair}
  daily_1: {label: daily profile 1, daily_profile: 1, networks: *pair}
  daily_4: {label: daily profile 4, daily_profile: 4, networks: *pair}
  hidden_10: {label: 10 % unmeasured, unmeasured: 0.1, networks: *pair}
  hidden_30: {label: 30 % unmeasured, unmeasured: 0.3, networks: *pair}
  gaps_10: {label: 10 % gaps, gaps: 0.1, networks: *pair}
  gaps_30: {label: 30 % gaps, gaps: 0.3, networks: *pair}
  wrong_01: {label: 0.1 % wrong, wrong_readings: 0.001, networks: *pair}
  wrong_1: {label: 1 % wrong, wrong_readings: 0.01, networks: *pair}
  clock_5: {label: 5 % of clocks late, clock_errors: 0.05, networks: *pair}
  clock_20: {label: 20 % of clocks late, clock_errors: 0.2, networks: *pair}

  hydraulic_noise: {<<: *hydraulic, label: "EPANET, noise 1 %", noise: 0.01}
  hydraulic_rounding: {<<: *hydraulic, label: "EPANET, step 3 %", rounding: 0.03}
  hydraulic_spread: {<<: *hydraulic, label: "EPANET, log sd 0.7", spread: 0.7}
  hydraulic_daily: {<<: *hydraulic, label: "EPANET, daily profile 1", daily_profile: 1}
  hydraulic_hidden: {<<: *hydraulic, label: "EPANET, 10 % unmeasured", unmeasured: 0.1}

  period: &period # a row an hour, with the models' patterns, tanks and pumps
    label: EPANET over time
    sampler: epanet_period
    networks: [Net1, Net2]
    taus: [30]
    variation: 0.2
    seeds: 3
  period_large: {<<: *period, networks: [Net3], taus: [4], seeds: 1}
  period_rounding: {<<: *period, label: "EPANET over time, step 0.1 %", rounding: 0.001}
  ac_noise: {<<: &feeder {<<: *ac, networks: [case69]}, label: "AC, noise 5 %", noise: 0.05}
  ac_rounding: {<<: *feeder, label: "AC, step 3 %", rounding: 0.03}
  ac_spread: {<<: *feeder, label: "AC, log sd 0.7", spread: 0.7}
  ac_daily: {<<: *feeder, label: "AC, daily profile 1", daily_profile: 1}
  ac_hidden: {<<: *feeder, label: "AC, 10 % unmeasured", unmeasured: 0.1}

  field: # noise, unequal loads and a daily profile at once
    <<: *ac
    label: AC, field
    networks: [case33bw, case69, case57]
    noise: 0.01
    spread: 0.7
    daily_profile: 2
    variation: 0.03
    seeds: 3
