# MATPOWER's synthetic grids of 2,000 to 70,000 nodes, each from 500 simulated samples.
# It takes about 7 CPU minutes and 4 GB. The results are in docs/performance.md.
study: scale

tau_unit: sample
tuning_tau: 500
taus: [500]
seeds: 0 # the tuning draw alone
threshold: 0
standard: [table1] # the others would fit twice more, or draw the networks

methods:
  newton: {label: Newton}

# λ grows as √(ln p / N).
networks:
  ACTIVSg2000:
    <<: &grid {source: matpower, weight: unit, grounding: {shift: 1}}
    case: case_ACTIVSg2000
    lambdas: [0.2]
  ACTIVSg10k: {<<: *grid, case: case_ACTIVSg10k, lambdas: [0.22]}
  ACTIVSg25k: {<<: *grid, case: case_ACTIVSg25k, lambdas: [0.22]}
  ACTIVSg70k: {<<: *grid, case: case_ACTIVSg70k, lambdas: [0.26]}

figures:
  scale:
    x: n_nodes
    y: [seconds, peak_mb, f_score]
    panels: []
    caption: Time, memory and F-score against the number of nodes, on unit weights + I.
