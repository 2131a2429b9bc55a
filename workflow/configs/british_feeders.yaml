# The study of feeders on real layouts with real loads; the results are in docs/feeder-accuracy.md.
# It needs other people's data in data/feeders/, which docs/development.md lists.
study: british_feeders

feeders:
  loads: data/feeders/homes_wh.csv
  seeds: 2
  sweep: {noise: [0.1]}
  networks: # all that have 25 to 110 homes
    n11_1: &tables {lines: data/feeders/lines.csv, customers: data/feeders/customers.csv, feeder: "11_1"}
    n11_3: {<<: *tables, feeder: "11_3"}
    n11_4: {<<: *tables, feeder: "11_4"}
    n11_5: {<<: *tables, feeder: "11_5"}
    n12_2: {<<: *tables, feeder: "12_2"}
    n1_1: {<<: *tables, feeder: "1_1"}
    n1_2: {<<: *tables, feeder: "1_2"}
    n1_3: {<<: *tables, feeder: "1_3"}
    n1_4: {<<: *tables, feeder: "1_4"}
    n3_1: {<<: *tables, feeder: "3_1"}
    n3_2: {<<: *tables, feeder: "3_2"}
    n3_3: {<<: *tables, feeder: "3_3"}
    n3_4: {<<: *tables, feeder: "3_4"}
    n3_6: {<<: *tables, feeder: "3_6"}
    n4_4: {<<: *tables, feeder: "4_4"}
    n4_6: {<<: *tables, feeder: "4_6"}
    n5_4: {<<: *tables, feeder: "5_4"}
    n5_5: {<<: *tables, feeder: "5_5"}
    n5_8: {<<: *tables, feeder: "5_8"}
    n6_2: {<<: *tables, feeder: "6_2"}
    n7_1: {<<: *tables, feeder: "7_1"}
    n7_2: {<<: *tables, feeder: "7_2"}
    n7_3: {<<: *tables, feeder: "7_3"}
    n7_5: {<<: *tables, feeder: "7_5"}
    n8_1: {<<: *tables, feeder: "8_1"}
    n9_1: {<<: *tables, feeder: "9_1"}
