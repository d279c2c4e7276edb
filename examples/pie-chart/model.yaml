project: Weather station
tasks:
  - {title: Prototype, percent: 50, color: teal, team: Design}
  - {title: Field trial, percent: 30, color: orange, team: Quality}
  - {title: Manual, percent: 20, color: purple, team: Design}
