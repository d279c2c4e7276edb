table: shop.sales.order
columns:
  - {name: id, type: integer, nullable: false, key: true}
  - {name: total, type: real, nullable: false}
  - {name: note, type: text, nullable: true}
