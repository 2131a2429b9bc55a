$schema: https://json-schema.org/draft/2020-12/schema
title: A laplearn study; docs/config.md explains every key
type: object
additionalProperties: false
required: [study, networks, methods]
properties:
  format_version: {const: 1}
  study: {$ref: "#/$defs/name"}
  data_dir: {$ref: "#/$defs/text"}
  networks:
    type: object
    propertyNames: {$ref: "#/$defs/name"}
    additionalProperties: {$ref: "#/$defs/network"}
  methods:
    type: object
    propertyNames: {$ref: "#/$defs/name"}
    additionalProperties: {$ref: "#/$defs/method"}
  scenarios:
    type: object
    propertyNames: {$ref: "#/$defs/name"}
    additionalProperties: {$ref: "#/$defs/scenario"}
  metrics:
    type: object
    propertyNames: {$ref: "#/$defs/name"}
    additionalProperties: {$ref: "#/$defs/metric"}
  figures:
    type: object
    propertyNames: {$ref: "#/$defs/name"}
    additionalProperties: {$ref: "#/$defs/figure"}
  baseline: {$ref: "#/$defs/text"}
  standard: {type: array, uniqueItems: true, items: {$ref: "#/$defs/text"}}
  datasets:
    type: object
    propertyNames: {$ref: "#/$defs/name"}
    additionalProperties: {$ref: "#/$defs/dataset"}
  benchmark:
    type: object
    propertyNames: {$ref: "#/$defs/name"}
    additionalProperties: {$ref: "#/$defs/timing"}
  feeders: {$ref: "#/$defs/feeders"}
  changes:
    type: object
    propertyNames: {$ref: "#/$defs/name"}
    additionalProperties: {$ref: "#/$defs/change"}
  utility: {$ref: "#/$defs/utility"}
  layouts:
    type: object
    additionalProperties: false
    required: [cases]
    properties:
      cases:
        type: array
        minItems: 1
        uniqueItems: true
        items:
          enum: [street, flats, one_phase, delta, three_phase, volt_var, stranger, feeders, district, services]
      seeds: {$ref: "#/$defs/count"}
      days: {type: number, minimum: 1}
  streets:
    type: object
    additionalProperties: false
    required: [conditions]
    properties:
      conditions:
        type: array
        minItems: 1
        uniqueItems: true
        items:
          enum:
            [lab, full, uk, half, utility, week, volts, three_phase, no_record, crossed, district, moved, loop,
             high, winter, offline, default_phase]
      seeds: {$ref: "#/$defs/count"}
      first_seed: {$ref: "#/$defs/seed"}
  injection_precision: {$ref: "#/$defs/injection_precision"}
  tau_unit: &tau_unit {enum: [degree, node, sample]}
  tuning_tau: {$ref: "#/$defs/positive"}
  tuning_seeds: {type: array, minItems: 1, uniqueItems: true, items: {$ref: "#/$defs/seed"}}
  first_seed: {$ref: "#/$defs/seed"}
  <<: &settings
    lambdas: {$ref: "#/$defs/lambdas"}
    taus: &taus {type: array, minItems: 1, uniqueItems: true, items: {$ref: "#/$defs/positive"}}
    seeds: &seeds {type: integer, minimum: 0, maximum: 1000000}
    batch_size: {$ref: "#/$defs/count"}
    threshold:
      description: a number ≥ 0, or "tuned"
      anyOf: [{$ref: "#/$defs/non_negative"}, {const: tuned}]
    lambda_rule: {enum: [fixed, sqrt, tuned, cv]}
    lambda_unit: {enum: [absolute, max]}
    ties: {enum: [smallest, more_draws]}
    timeout: {$ref: "#/$defs/positive"}
    keep_estimates: {type: boolean}

$defs:
  name:
    description: a name of letters, digits, "_" and single "-"
    type: string
    pattern: ^(?!.*(--|-\Z))[A-Za-z0-9][A-Za-z0-9_-]{0,79}\Z
  text: {type: string, minLength: 1}
  positive: {type: number, exclusiveMinimum: 0}
  non_negative: {type: number, minimum: 0}
  fraction: {type: number, minimum: 0, maximum: 1}
  count: {type: integer, minimum: 1}
  seed: {type: integer, minimum: 0, maximum: 4000000000}

  lambdas:
    type: [array, object]
    minItems: 1
    items: {$ref: "#/$defs/non_negative"}
    additionalProperties: false
    required: [start, stop, count]
    properties:
      start: {$ref: "#/$defs/non_negative"}
      stop: {$ref: "#/$defs/non_negative"}
      count: {type: integer, minimum: 2, maximum: 10000}

  injection_precision:
    type: [number, array, object]
    exclusiveMinimum: 0
    minItems: 1
    items: {type: [number, array], exclusiveMinimum: 0, items: {type: number}}
    additionalProperties: false
    properties:
      path: {$ref: "#/$defs/text"}
      log_sd: {type: number, minimum: 0, maximum: 5}
      seed: {$ref: "#/$defs/seed"}
    if: {type: object}
    then:
      description: given either path or log_sd
      oneOf: [{required: [path]}, {required: [log_sd]}]

  function: {description: "module:name", type: string, pattern: '^\w+(\.\w+)*:\w+\Z'}

  # Every combination is checked as an entry of its own, without its `sweep`.
  sweep:
    type: object
    minProperties: 1
    propertyNames: {description: a key, pattern: '^\w+(\.\w+)*\Z'}
    additionalProperties:
      type: array
      minItems: 1
      uniqueItems: true
      items: {type: [number, string, boolean, "null"]}

  # plan/schema.py adds the options of lapcore/registry.py to these two.
  solver_options: {type: object, additionalProperties: false}
  method:
    type: object
    additionalProperties: false
    properties:
      <<: *settings
      label: {$ref: "#/$defs/text"}
      solver: {$ref: "#/$defs/text"}
      after_tuning: {$ref: "#/$defs/solver_options"}
      function: {$ref: "#/$defs/function"}
      options: {type: object}
      sees_truth: {type: boolean}
      takes_gaps: {type: boolean}
      networks: {type: array, minItems: 1, uniqueItems: true, items: {$ref: "#/$defs/text"}}
      sweep: {}

  metric:
    type: object
    additionalProperties: false
    description: given either a function, or `reported` as true
    oneOf: [{required: [function]}, {required: [reported]}]
    dependentRequired: {options: [function]}
    properties:
      function: {$ref: "#/$defs/function"}
      reported: {const: true}
      label: {$ref: "#/$defs/text"}
      options: {type: object}

  figure:
    description: given either x and y, or a function and at most a caption
    type: object
    additionalProperties: false
    oneOf:
      - {required: [x, y], not: {required: [function]}}
      - {required: [function], propertyNames: {enum: [function, caption]}}
    properties:
      x: {$ref: "#/$defs/text"}
      y: {type: [string, array], minItems: 1, uniqueItems: true, items: {type: string}}
      panels: {type: [string, array], items: {type: string}}
      networks: &names {type: array, minItems: 1, items: {type: string}}
      methods: *names
      log: {type: array, items: {enum: [x, y]}}
      function: {$ref: "#/$defs/function"}
      caption: {$ref: "#/$defs/text"}

  scenario:
    type: [object, "null"]
    additionalProperties: false
    properties:
      label: {$ref: "#/$defs/text"}
      networks: {type: array, minItems: 1, uniqueItems: true, items: {type: string}}
      sampler:
        description: gaussian, ac_power_flow, epanet, epanet_period, pure_noise or module:name
        anyOf: [{enum: [gaussian, ac_power_flow, epanet, pure_noise, epanet_period]}, {$ref: "#/$defs/function"}]
      options: {type: object}
      variation: {$ref: "#/$defs/positive"}
      noise: {$ref: "#/$defs/non_negative"}
      rounding: {$ref: "#/$defs/non_negative"}
      spread: {type: number, minimum: 0, maximum: 5}
      silent: {type: number, minimum: 0, exclusiveMaximum: 1}
      memory: {type: number, minimum: 0, exclusiveMaximum: 1}
      daily_profile: {$ref: "#/$defs/non_negative"}
      gaps: {type: number, minimum: 0, exclusiveMaximum: 1}
      wrong_readings: {type: number, minimum: 0, exclusiveMaximum: 1}
      clock_errors: {$ref: "#/$defs/fraction"}
      unmeasured: {type: number, minimum: 0, exclusiveMaximum: 1}
      taus: *taus
      tau_unit: *tau_unit
      seeds: *seeds
      sweep: {}

  dataset:
    type: object
    additionalProperties: false
    required: [table]
    properties:
      command: {enum: [fit, feeder]}
      table:
        description: a path, or a list of paths
        anyOf: [{$ref: "#/$defs/text"}, {type: array, minItems: 1, items: {$ref: "#/$defs/text"}}]
      # The commands' options are added from their declarations, here and under `utility`.

  feeders:
    type: object
    additionalProperties: false
    required: [networks]
    properties:
      networks:
        type: object
        propertyNames: {$ref: "#/$defs/name"}
        additionalProperties:
          description: given either case, or lines and customers
          type: object
          additionalProperties: false
          oneOf: [{required: [case]}, {required: [lines, customers]}]
          properties:
            case: {$ref: "#/$defs/name"}
            lines: {$ref: "#/$defs/text"}
            customers: {$ref: "#/$defs/text"}
            feeder: {$ref: "#/$defs/text"}
      loads: {$ref: "#/$defs/text"}
      seeds: {$ref: "#/$defs/count"}
      sweep:
        type: object
        additionalProperties: false
        properties:
          noise: {type: array, items: {$ref: "#/$defs/non_negative"}}
          rounding: {type: array, items: {$ref: "#/$defs/non_negative"}}
          days: {type: array, items: {type: number, minimum: 0.5}}
          minutes: {type: array, items: {enum: [1, 5, 10, 15, 30, 60, 120]}}
          metered: {type: array, items: {type: number, minimum: 0.1, maximum: 1}}
          solar: {type: array, items: {$ref: "#/$defs/fraction"}}

  change:
    description: given either case or feeder
    type: object
    additionalProperties: false
    required: [runs]
    oneOf: [{required: [case]}, {required: [feeder]}]
    properties:
      label: {$ref: "#/$defs/text"}
      case: {$ref: "#/$defs/name"}
      feeder: {$ref: "#/$defs/name"}
      runs: {$ref: "#/$defs/count"}
      changes: {type: integer, minimum: 0}
      rows: {type: integer, minimum: 150}
      margin: {$ref: "#/$defs/count"}
      noise: {$ref: "#/$defs/non_negative"}
      sampler: {enum: [gaussian, ac_power_flow]}
      daily_profile: {$ref: "#/$defs/non_negative"}
      halved: {type: boolean}
      load_doubles: {type: boolean}
      gaps: {type: number, minimum: 0, exclusiveMaximum: 1}

  utility:
    description: given either readings and record, or simulate
    type: object
    additionalProperties: false
    oneOf: [{required: [readings, record]}, {required: [simulate]}]
    dependentRequired: {readings: [record]}
    properties:
      readings: {$ref: "#/$defs/text"}
      record: {$ref: "#/$defs/text"}
      simulate: {$ref: "#/$defs/count"}
      batch_meters: {type: integer, minimum: 1, maximum: 20000}

  timing:
    type: object
    additionalProperties: false
    properties:
      table: {$ref: "#/$defs/text"}
      config: {type: object}
      network: {$ref: "#/$defs/text"}
      tau: {$ref: "#/$defs/positive"}
      task: {enum: [solve, path, learn, fit, study, plan, wait, samples]}
      command: {enum: [fit, changes, feeder]}
      simulate:
        type: object
        additionalProperties: false
        properties: {nodes: {$ref: "#/$defs/count"}, samples: {$ref: "#/$defs/count"}}
      long: {type: boolean}
      lam: {$ref: "#/$defs/positive"}
      best_rho: {$ref: "#/$defs/positive"}
      down_to: {type: number, exclusiveMinimum: 0, exclusiveMaximum: 1}
      peers: {type: array, uniqueItems: true, items: {type: string}}
      group: {$ref: "#/$defs/text"}
      threads: {$ref: "#/$defs/count"}
      repeats: {$ref: "#/$defs/count"}
      time_limit: {$ref: "#/$defs/positive"}

  network:
    type: object
    additionalProperties: false
    required: [source]
    properties:
      <<: *settings
      label: {$ref: "#/$defs/text"}
      tau_unit: *tau_unit
      figure: {type: integer, minimum: 2}
      sweep: {}
      source:
        enum: [erdos_renyi, watts_strogatz, barabasi_albert, grid, tree, matpower, epanet, matrix, edge_list]
      nodes: {type: integer, minimum: 2}
      edges: {$ref: "#/$defs/count"}
      probability: {type: number, exclusiveMinimum: 0, maximum: 1}
      neighbours: {type: integer, minimum: 2}
      rewire: {$ref: "#/$defs/fraction"}
      attach: {$ref: "#/$defs/count"}
      children: {$ref: "#/$defs/count"}
      rows: {$ref: "#/$defs/count"}
      columns: {$ref: "#/$defs/count"}
      seed: {$ref: "#/$defs/seed"}
      spanning_tree: {type: boolean}
      case: {$ref: "#/$defs/name"}
      path: {$ref: "#/$defs/text"}
      url: {description: an http or https address, type: string, pattern: "^https?://\\S+$"}
      sha256: {description: 64 hexadecimal digits, type: string, pattern: "^[0-9a-fA-F]{64}$"}
      weight: {}
      scale: {$ref: "#/$defs/positive"}
      grounding:
        type: object
        additionalProperties: false
        properties:
          shift: {$ref: "#/$defs/non_negative"}
          remove:
            description: '"sources" or a list of node names'
            anyOf: [{const: sources}, {type: array, items: {type: string}}]
      injection_precision: {$ref: "#/$defs/injection_precision"}
      methods:
        type: object
        additionalProperties:
          type: object
          additionalProperties: false
          properties: {<<: *settings, options: {type: object}, skip: {type: boolean}}
      published:
        type: object
        additionalProperties:
          type: object
          additionalProperties: false
          properties:
            lambda: {$ref: "#/$defs/non_negative"}
            f_score: {$ref: "#/$defs/fraction"}
            iterations: {$ref: "#/$defs/count"}
            seconds: {$ref: "#/$defs/positive"}
    dependentRequired: {url: [sha256], sha256: [path]}
    # The sources that each key applies to.
    dependentSchemas:
      nodes: {properties: {source: {enum: [erdos_renyi, watts_strogatz, barabasi_albert, tree]}}}
      edges: &erdos_renyi {properties: {source: {const: erdos_renyi}}}
      probability: *erdos_renyi
      neighbours: &watts_strogatz {properties: {source: {const: watts_strogatz}}}
      rewire: *watts_strogatz
      attach: &barabasi_albert {properties: {source: {const: barabasi_albert}}}
      children: &tree {properties: {source: {const: tree}}}
      rows: &grid {properties: {source: {const: grid}}}
      columns: *grid
      seed: &generated
        properties: {source: {enum: [erdos_renyi, watts_strogatz, barabasi_albert, grid, tree]}}
      spanning_tree: *generated
      case: &bundled {properties: {source: {enum: [matpower, epanet]}}}
      path: {properties: {source: {enum: [matpower, epanet, matrix, edge_list]}}}
      weight: {properties: {source: {not: &table {enum: [matrix, edge_list]}}}}
    # What each source needs.
    if: {required: [source]}
    then:
      allOf:
        - if: *erdos_renyi
          then:
            description: given either edges or probability
            required: [nodes]
            oneOf: [{required: [edges]}, {required: [probability]}]
        - {if: *watts_strogatz, then: {required: [nodes, neighbours, rewire]}}
        - {if: *barabasi_albert, then: {required: [nodes, attach]}}
        - {if: *grid, then: {required: [rows]}}
        - {if: *tree, then: {required: [nodes, children]}}
        - {if: {properties: {source: *table}}, then: {required: [path]}}
        - if: *bundled
          then:
            description: given either case or path
            oneOf: [{required: [case]}, {required: [path]}]
        - if: *generated
          then:
            properties:
              weight:
                type: [number, array]
                exclusiveMinimum: 0
                minItems: 1
                items: {$ref: "#/$defs/positive"}
        - if: {properties: {source: {const: matpower}}}
          then: {properties: {weight: {enum: [unit, inverse_reactance, susceptance, conductance]}}}
        - if: {properties: {source: {const: epanet}}}
          then: {properties: {weight: {enum: [unit, conductance]}}}
