# The results in this folder were stored by release 0.1.0, from config.yaml with these changes.
output: stored
experiment: {dimension: 2, sizes: [10, 10], pool: 20}
reference: {draws: 1000, shard: 1000, bins: 5}
vanilla: {draws: 100, bins: 5}
chains: {pre_run: 40, main: {steps: 200, bins: 5}, long: {steps: 100, bins: 5}, short: {bins: 5}}
studies:
  truth: {segments: 4}
  moves: {fractions: [0.1], steps: 1000}
analyses:
  - {name: Four & four, files: [events.csv], label: side, delta: 0.5, method: exact}
