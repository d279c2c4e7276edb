teams:
  - {id: t1, name: Design}
  - {id: t2, name: Quality}
tasks:
  - slug: prototype
    title: Build a prototype
    team: t1
    steps:
      - {text: Order parts, done: true}
      - {text: Solder the board, done: false}
  - slug: trial
    title: Run a field trial
    team: t2
    steps:
      - {text: Pick a site, done: false}
