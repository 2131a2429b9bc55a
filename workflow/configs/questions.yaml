# The paper's open questions; docs/questions.md has the findings. It needs no download.
study: questions
standard: [] # each question has a figure of its own
tuning_tau: 1
tuning_seeds: [19, 20, 21, 22, 23]
taus: [1]

networks:
  # The default study's stand-ins for the paper's six networks.
  small_world:
    {source: watts_strogatz, nodes: 30, neighbours: 2, rewire: 0.3, spanning_tree: true, seed: 1, grounding: {shift: 0.1}}
  erdos_renyi: {source: erdos_renyi, nodes: 30, edges: 32, weight: [0.5, 1], seed: 1, grounding: {shift: 0.1}}
  scale_free: {source: barabasi_albert, nodes: 30, attach: 1, seed: 2, grounding: {shift: 0.1}}
  grid: {source: grid, rows: 5, columns: 6, weight: 0.45, grounding: {shift: 0.1}}
  ieee33: {source: matpower, case: case33bw, weight: conductance, scale: 0.1, grounding: {shift: 1}}
  net3: {source: epanet, case: Net3, grounding: {shift: 1}}

  # For the two Riccati steps.
  growing: {source: tree, children: 2, grounding: {shift: 0.1}, sweep: {nodes: [32, 64, 128, 256]}}

  # For the transition. At τ = 1, λ is 2/d on Laplacian + I and 1/d on + 0.1 I, so that
  # λ = 2 √(ln p / N) or half of that. The factors were chosen near p = 128, on seeds 0 to 2.
  chains: {source: tree, children: 1, grounding: {shift: 1}, lambdas: [1], sweep: {nodes: [32, 128, 512, 1024]}}
  grids: {source: grid, grounding: {shift: 1}, lambdas: [0.5], sweep: {rows: [6, 11, 23, 32]}}
  trees: {source: tree, children: 2, grounding: {shift: 1}, lambdas: [0.667], sweep: {nodes: [32, 128, 512, 1024]}}
  chains_shifted: {source: tree, children: 1, nodes: 32, grounding: {shift: 0.1}, lambdas: [0.5]}
  grids_shifted: {source: grid, rows: 6, grounding: {shift: 0.1}, lambdas: [0.25]}
  trees_shifted: {source: tree, children: 2, nodes: 32, grounding: {shift: 0.1}, lambdas: [0.333]}
  # To see whether any other λ would do at τ = 1.
  chain_128: {source: tree, children: 1, nodes: 128, grounding: {shift: 1}}
  grid_121: {source: grid, rows: 11, grounding: {shift: 1}}
  tree_128: {source: tree, children: 2, nodes: 128, grounding: {shift: 1}}
  # For the transition against the degree, which is one more than the children.
  bushy: {label: Trees + I, source: tree, nodes: 128, grounding: {shift: 1}, sweep: {children: [2, 4, 8, 15]}}

  # The paper's Section II: real weights, the slack removed, and no shift. Most row sums are 0.
  case30: {<<: &reduced {source: matpower, grounding: {remove: sources}, tau_unit: node}, case: case30}
  case33bw: {<<: *reduced, case: case33bw}
  case57: {<<: *reduced, case: case57}

methods:
  # 1. The Riccati equation.
  roots:
    function: laplearn_study.questions.riccati:along_iterates
    networks: &six [small_world, erdos_renyi, scale_free, grid, ieee33, net3]
    options: &penalty {penalty: 0.222}
    sweep: {rho: [0.3, 1, 10]}
    threshold: 0.1
    seeds: 3
  steps:
    function: laplearn_study.questions.riccati:both_steps
    networks: [growing]
    options: *penalty
    threshold: 0.1
    seeds: 1

  # 2. The rate, and the limit.
  published:
    function: laplearn_study.questions.rates:published
    networks: *six
    options: *penalty
    sweep: {rho: [0.3, 1, 3, 10, 30, 100]}
    threshold: 0.1
    seeds: 1
  two_block:
    function: laplearn_study.questions.rates:two_block
    networks: *six
    options: *penalty
    sweep: {rho: [1, 3, 10]}
    threshold: 0.1
    seeds: 1

  # 3. Constraints: against λ, and against τ with λ tuned at τ = 1 and then following N.
  at_penalty:
    function: laplearn_study.questions.constraints:at_penalty
    networks: *six
    sweep: {kind: [free, signs, sums], penalty: [0.02, 0.05, 0.12, 0.3, 0.75]}
    threshold: 0.1
    seeds: 20
  free: &tuned
    solver: newton
    networks: *six
    lambdas: [0.02, 0.05, 0.08, 0.12, 0.2, 0.3, 0.5, 0.75, 1.2]
    lambda_rule: sqrt
    taus: [0.25, 0.5, 1, 2, 4]
    seeds: 20
  signs: {<<: *tuned, nonpositive: true}
  sums: {<<: *tuned, constraint: laplacian}
  reduced_signs:
    <<: &relative
      solver: newton
      networks: [case30, case33bw, case57]
      lambda_unit: max
      lambdas: [0.00003, 0.0003, 0.003, 0.03]
      lambda_rule: tuned
      threshold: tuned
      taus: [1, 4]
      seeds: 20
    label: Signs
    nonpositive: true
  reduced_sums: {<<: *relative, label: Signs and row sums, constraint: laplacian}

  # 4. Sample complexity.
  following:
    solver: newton
    networks: [chains, grids, trees, chains_shifted, grids_shifted, trees_shifted]
    lambda_rule: sqrt
    taus: [1, 2, 4, 6, 8, 11, 16, 32]
    seeds: 20
  by_degree:
    label: Newton
    solver: newton
    networks: [bushy]
    lambdas: [0.02, 0.04, 0.08, 0.15, 0.3, 0.5]
    lambda_rule: tuned
    taus: [0.5, 1, 2, 4, 8]
    seeds: 20
  any_penalty:
    function: laplearn_study.questions.constraints:at_penalty
    networks: [chain_128, grid_121, tree_128]
    options: {kind: free}
    sweep: {penalty: [0.1, 0.15, 0.2, 0.3, 0.45, 0.7]}
    threshold: 0.1
    seeds: 20

metrics:
  most_asymmetry: &reported {reported: true}
  last_asymmetry: *reported
  least_eigenvalue: *reported
  newton_seconds: *reported
  newton_residual: *reported
  spectral_seconds: *reported
  spectral_residual: *reported
  paper_iterations: *reported
  distance: *reported
  gap: *reported
  measured_rate: *reported
  cold_rate: *reported
  predicted_rate: *reported

figures:
  riccati:
    function: laplearn_study.questions.figures:riccati
    caption: >-
      The roots of the Riccati equation along Algorithm 1 at λ = 0.222 and τ = 1: the worst over all
      iterations of 3 simulated draws. On the right, both steps on binary trees + 0.1 I, over the
      first 5 iterations of one draw.
  rates:
    function: laplearn_study.questions.figures:rates
    caption: >-
      One simulated draw at λ = 0.222 and τ = 1. Algorithm 1's iterations under the paper's stopping
      rule, and its limit's relative distance from the optimum. On the right, lines are the predicted
      rate of the ADMM with an exact L-step, and markers the one measured from a random start near the limit.
  constraints:
    function: laplearn_study.questions.figures:constraints
    caption: >-
      F against λ at τ = 1, and against τ with a tuned λ that follows N. Under each, the gain of the
      signs over no constraint, and of the row sums over the signs, on the same draws. Means of 20
      simulated draws, with 95 % intervals. Threshold: 0.1.
  reduced:
    x: tau
    y: f_score
    methods: [reduced_signs, reduced_sums]
    caption: F-score on reduced Laplacians with their real weights, from simulated draws.
  degree:
    x: tau
    y: exact
    methods: [by_degree]
    panels: []
    caption: The chance of exact recovery on trees of 128 nodes + I, from simulated draws.
  transition:
    function: laplearn_study.questions.figures:transition
    caption: >-
      The share of 20 simulated draws in which every edge is found and no other, with Wilson's 95 %
      intervals. Unit weights + I unless said; λ is proportional to √(ln p / N). Threshold: 0.1.
