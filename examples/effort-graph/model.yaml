teams:
  - {id: t1, name: Design}
  - {id: t2, name: Firmware}
  - {id: t3, name: Quality}
tasks:
  - title: Prototype
    months: 3
    effort:
      - {team: t1, percent: 70}
      - {team: t2, percent: 30}
  - title: Field trial
    months: 2
    effort:
      - {team: t3, percent: 100}
