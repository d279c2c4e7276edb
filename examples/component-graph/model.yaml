system:
  name: Thermostat
  ports:
    - {id: 1, name: dial, output: false}
    - {id: 2, name: relay, output: true}
  parts:
    - name: Room sensor
      ports:
        - {id: 3, name: reading, output: true}
    - name: Comparator
      ports:
        - {id: 4, name: wanted, output: false}
        - {id: 5, name: actual, output: false}
        - {id: 6, name: demand, output: true}
connectors:
  - {from: 1, to: 4}
  - {from: 3, to: 5, signal: celsius}
  - {from: 6, to: 2}
