name: Turnstile
initial: 1
states:
  - id: 1
    name: locked
    transitions:
      - {event: coin, target: 2, action: count++}
  - id: 2
    name: open
    transitions:
      - {event: push, target: 1}
      - {event: audit, target: 3, guard: count > 500}
  - id: 3
    name: full
    transitions: []
