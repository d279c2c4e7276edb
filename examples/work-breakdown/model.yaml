project: Weather station
partners:
  - {id: lab, name: The laboratory, color: teal}
  - {id: works, name: The factory, color: orange}
packages:
  - title: Hardware
    tasks:
      - {title: Sensors, partners: [lab]}
      - {title: Housing, partners: [works], months: 4}
  - title: Trials
    tasks:
      - {title: Winter test, partners: [lab, works]}
