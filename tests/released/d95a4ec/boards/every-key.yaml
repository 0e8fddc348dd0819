version: 1
netlist: lookup.net
clocked: true
confirm_checklist: false
parts: {U3: unplug}
images: {U1: lookup.hex}
min_coverage: {chips: 100, faults: 10 %}
memory_steps: 64
logic: {low: 0.8, high: 2.0, lowest: -0.5, highest: 13}
vectors: lookup.csv
unwired: manual
