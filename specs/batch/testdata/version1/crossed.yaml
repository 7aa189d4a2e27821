# counts.csv is rounded normal draws. "ranef run" of 0.1.0 wrote each folder here from the spec of its name.
data: counts.csv
formula: k ~ arm + (1 | id)
masses: 2
fits:
  - {name: sites, by: site, family: normal}
  - {name: crossed, family: [npml, skewnormal], response: [normal, poisson]}
  - {name: stated, family: normal, se: observed}
