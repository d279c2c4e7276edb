palette:
  - {name: night, hex: 1b2a41}
  - {name: sand, hex: f2e3bc}
  - {name: coral, hex: ef6f6c}
variants:
  - {front: sand, back: night, invertible: true}
  - {front: coral, back: sand, invertible: false}
