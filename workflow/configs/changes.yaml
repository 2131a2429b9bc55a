# Finding changes; the results are in docs/changes.md.
study: changes

changes:
  case30: {label: "case30, one change", case: case30, runs: 25}
  case57: {label: "case57, one change", case: case57, runs: 25}
  case118: {label: "case118, one change", case: case118, runs: 10}
  ac: {label: "case30, one change, AC", case: case30, sampler: ac_power_flow, runs: 20}
  three: {label: "case30, three changes", case: case30, changes: 3, runs: 10}
  halved: {label: "case57, a weight halves or doubles", case: case57, halved: true, rows: 3000, margin: 1500, runs: 25}
  quiet: {<<: &quiet {case: case30, changes: 0, runs: 25}, label: "case30, quiet"}
  daily: {<<: *quiet, label: "case30, quiet, daily cycle", daily_profile: 2}
  doubles: {<<: *quiet, label: "case30, quiet, a load doubles", load_doubles: true}
  gaps: {<<: *quiet, label: "case30, quiet, 5 % gaps", gaps: 0.05}
  moved: {label: "European feeder, a home moves", feeder: european, noise: 0.1, runs: 25}
  unmoved: {label: "European feeder, quiet", feeder: european, noise: 0.1, changes: 0, runs: 25}
