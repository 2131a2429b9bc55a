# The paper's full protocol on its authors' own networks; see docs/reproduction.md.
# The files are downloaded to data/, or read from --config data_dir=DIR.
# `published` holds the values printed in Table I of Mada and Anguluri.
study: paper

lambdas: {start: 0, stop: 1, count: 10}
tuning_tau: 1
tuning_seeds: [19]
ties: smallest
taus: [0.1, 0.3, 0.5, 1, 1.5, 2, 3, 4, 5, 6]
seeds: 40
first_seed: 100
batch_size: 40
threshold: 0.1
injection_precision: 1

methods:
  admm-paper: {label: ADMM (paper)}
  cvx-paper: {label: CVX (paper)}
  newton: {label: Newton}
  admm: {label: ADMM (exact)}
  cvx: {label: CVX (exact), seeds: 0} # no sweep: its curves are Newton's

networks:
  small_world:
    preset: paper/small_world
    figure: 2
    published:
      admm-paper: {lambda: 0.333, f_score: 0.951, iterations: 83, seconds: 0.20}
      cvx-paper: {lambda: 0.889, f_score: 1.000, iterations: 325, seconds: 1.16}
  erdos_renyi:
    preset: paper/erdos_renyi
    figure: 3
    published:
      admm-paper: {lambda: 0.222, f_score: 0.984, iterations: 75, seconds: 0.15}
      cvx-paper: {lambda: 0.220, f_score: 0.969, iterations: 450, seconds: 1.55}
  scale_free:
    preset: paper/scale_free
    figure: 3
    published:
      admm-paper: {lambda: 0.111, f_score: 1.000, iterations: 56, seconds: 0.25}
      cvx-paper: {lambda: 0.111, f_score: 0.983, iterations: 525, seconds: 1.84}
  grid:
    preset: paper/grid
    figure: 2
    methods:
      admm-paper: {lambdas: {start: 0, stop: 1.5, count: 10}} # as in the authors' log
    published:
      admm-paper: {lambda: 1.000, f_score: 0.950, iterations: 265, seconds: 0.77}
      cvx-paper: {lambda: 0.444, f_score: 0.950, iterations: 275, seconds: 0.94}
  ieee33:
    preset: paper/ieee33
    figure: 4
    published:
      admm-paper: {lambda: 0.333, f_score: 0.831, iterations: 36, seconds: 0.323}
      cvx-paper: {lambda: 0.333, f_score: 0.821, iterations: 200, seconds: 1.10}
  water:
    preset: paper/water
    figure: 4
    methods:
      cvx-paper: {batch_size: 10}
    published:
      admm-paper: {lambda: 0.222, f_score: 0.954, iterations: 24, seconds: 3.01}
      cvx-paper: {lambda: 0.222, f_score: 0.949, iterations: 150, seconds: 85.83}
