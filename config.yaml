# The default study: the paper's experiment with fewer draws, on stand-ins for its networks that
# need no download. workflow/configs/paper.yaml has the paper's own.
# docs/config.md explains every key. A top-level key that another config leaves out
# takes its value from here.
format_version: 1
study: default # outputs go to results/<study>/

# Tuning: each method's λ is the one with the best F-score on these draws.
lambdas: {start: 0, stop: 1, count: 10}
tuning_tau: 1
tuning_seeds: [19]

# Draws over τ: N = τ d² ln p samples, for seeds first_seed, first_seed + 1, ...
taus: [0.1, 0.3, 0.5, 1, 1.5, 2, 3, 4, 5, 6]
tau_unit: degree
seeds: 10
first_seed: 100
batch_size: 50 # seeds a job

threshold: 0.1 # an edge is an off-diagonal entry above this in magnitude
injection_precision: 1 # Θ = I

# lambdas, lambda_rule, taus, seeds, batch_size and threshold can also be set for a method, a
# network, or a method on a network. The slow methods get fewer draws.
methods:
  admm-paper:
    label: ADMM (paper)
    seeds: 3
    after_tuning: {riccati: spectral} # the same iterates, sooner; Table I times the published step
  cvx-paper: {label: CVX (paper), seeds: 2, taus: [0.1, 0.5, 1, 3, 6]}
  # The exact methods stand beside those, so they too take the smallest λ of a tie.
  newton: {label: Newton, ties: smallest}
  admm: {label: ADMM (exact), ties: smallest, seeds: 3}
  cvx: {label: CVX (exact), ties: smallest, tol: 1e-4, seeds: 0} # no draws over τ: its curves are Newton's
  newton-sqrt: {label: "Newton, λ ~ 1/√N", solver: newton, ties: smallest, lambda_rule: sqrt}

networks:
  small_world: # 29 edges, d = 4
    label: Small world
    figure: 2
    source: watts_strogatz
    nodes: 30
    neighbours: 2
    rewire: 0.3
    spanning_tree: true
    seed: 1
    grounding: {shift: 0.1}
  erdos_renyi: # 32 edges, d = 5, three components
    label: Erdős–Rényi
    figure: 3
    source: erdos_renyi
    nodes: 30
    edges: 32
    weight: [0.5, 1]
    seed: 1
    grounding: {shift: 0.1}
  scale_free: # 29 edges, d = 10
    label: Scale free
    figure: 3
    source: barabasi_albert
    nodes: 30
    attach: 1
    seed: 2
    grounding: {shift: 0.1}
  grid: # 49 edges, d = 4
    label: Grid
    figure: 2
    source: grid
    rows: 5
    columns: 6
    weight: 0.45
    grounding: {shift: 0.1}
  ieee33:
    label: IEEE 33
    figure: 4
    source: matpower
    case: case33bw
    weight: conductance
    scale: 0.1 # from the case's 10 MVA base to the paper's 100 MVA
    grounding: {shift: 1}
  net3:
    label: Net3 (water)
    figure: 4
    source: epanet
    case: Net3
    grounding: {shift: 1}
    methods:
      admm-paper: {seeds: 2}
      # SCS takes seconds a fit here. λ = 0 has no minimiser, and the best λ is far below 1.
      cvx-paper: {taus: [0.1, 1, 6], lambdas: [0.111, 0.222, 0.333]}
      cvx: {lambdas: [0.222]} # Newton's best
