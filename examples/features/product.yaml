name: Desk Lamp
price: 40
stock: 3
discontinued: false
sizes: [small, large]
parts:
  - {name: arm, material: steel, parts: [{name: spring}]}
  - {name: foot, material: steel}
  - {name: shade, material: linen}
